"""Fitting a whole model on given segments. `trainer.py` calls the steps in order."""
