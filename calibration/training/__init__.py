"""From a side of a split to a model: its classifiers, probabilities and thresholds."""
