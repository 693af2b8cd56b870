"""A model from a baseline with no classes: a measure, and what is usual for it."""
