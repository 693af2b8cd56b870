"""Recordings in; checked runs, usable channels and tables of features out."""
