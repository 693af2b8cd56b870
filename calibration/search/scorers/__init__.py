"""The error of each classifier on a subset, one per file."""
