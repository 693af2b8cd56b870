"""What each default setting is worth: change one, and measure again.

python -m benchmarks.ablations
"""

import logging

import numpy as np

from benchmarks.common import print_table, public_data
from benchmarks.problems import accuracy_without_validation, splits
from calibration import calibrate
from rtbci import load_config
from rtbci.simulator import simulate

EEG = (
    *("seed=0", "adaptation.enabled=false", "trials.windows=1", "eeg.reference=none"),
    *("eeg.channels=all", "search.classifier=ridge", "eeg.spatial=csp", "eeg.spatial=none"),
)
FNIRS = (
    *("seed=0", "fnirs.keep=16", "fnirs.keep=6", "fnirs.order=3", "fnirs.species=[hbo,hbr]"),
    *("trials.windows=1", "trials.offset=0", "fnirs.short_channels=true"),
    "fnirs.motion_correction=true",
)
PEOPLE, WEAK_EFFECT = 6, 0.4


def eeg() -> None:
    means = (
        np.mean([accuracy_without_validation(s, [setting]) for s in splits()]) for setting in EEG
    )
    rows = ((f"`{s}`", f"{100 * mean:.1f}") for s, mean in zip(EEG, means, strict=True))
    print_table(("EEG setting", "Unseen runs"), rows)


def fnirs() -> None:
    folder = public_data() / "fnirs-tapping"
    source = [
        "fnirs.stream=Photon_Cap_C2022044_RAW",
        f"fnirs.channel_map={folder / 'tapping_nirs.json'}",
    ]
    rows = []
    for setting in FNIRS:
        model = calibrate([folder / "tapping.xdf"], load_config("fnirs", [*source, setting])).model
        rows.append(
            (f"`{setting}`", f"{100 * model.evaluation['accuracy']:.1f}", f"{model.offset:g}")
        )
    print_table(("fNIRS setting", "Nested accuracy", "Offset (s)"), rows)


def hybrid() -> None:
    scores = []
    for person in range(PEOPLE):
        recording = simulate(0, person=person, trials=30, effect=WEAK_EFFECT)
        evaluation = calibrate([recording], load_config("hybrid")).model.evaluation
        scores.append(
            [part["accuracy"] for part in (*evaluation["modalities"].values(), evaluation)]
        )
    means = [f"{100 * mean:.1f}" for mean in np.mean(scores, axis=0)]
    print_table(("Simulated people", "EEG alone", "fNIRS alone", "Both"), [(PEOPLE, *means)])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    eeg()
    fnirs()
    hybrid()
