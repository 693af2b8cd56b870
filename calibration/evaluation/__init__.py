"""Scores on unseen trials: folds, nested validation, metrics."""
