"""The wrapper search in a scikit-learn pipeline: python examples/selector_pipeline.py

The data is simulated: 16 channels of 4 features each, of which channels 2 and 11 carry the class.
The selector sits inside the pipeline, so each fold searches on its training rows alone. That is
what makes the cross-validated figure an accuracy, which the search's own score is not.
"""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from calibration import WrapperSelector

CHANNEL_OF_FEATURE = np.repeat(np.arange(16), 4)


def simulated_trials(effect: float) -> tuple[np.ndarray, np.ndarray]:
    classes = np.arange(120) % 2
    features = np.random.default_rng(0).normal(size=(len(classes), len(CHANNEL_OF_FEATURE)))
    features[:, np.isin(CHANNEL_OF_FEATURE, [2, 11])] += effect * classes[:, None]
    return features, classes


def main() -> None:
    selector = WrapperSelector(
        "gwo", "lda", "kfold", level="channel", channels=CHANNEL_OF_FEATURE, iterations=30
    )
    pipeline = make_pipeline(StandardScaler(), selector, LinearDiscriminantAnalysis())
    for name, effect in (("Signal", 0.8), ("Noise", 0.0)):
        features, classes = simulated_trials(effect)
        accuracy = cross_val_score(pipeline, features, classes).mean()
        pipeline.fit(features, classes)
        kept = np.unique(CHANNEL_OF_FEATURE[selector.support_]).tolist()
        print(f"{name}: accuracy {accuracy:.0%}, search score {selector.search_score_:.0%}, {kept}")


if __name__ == "__main__":
    main()
