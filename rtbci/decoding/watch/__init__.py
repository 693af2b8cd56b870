"""Carrying on through what a new day brings: another gain, hum, a lost electrode."""
