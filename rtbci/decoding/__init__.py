"""The model, its file, and the engine that turns samples into decisions."""
