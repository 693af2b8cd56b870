"""Telling good signal from bad. Nothing here knows a model."""
