"""What a marker means: the class that it cues, and the trial that it begins or ends."""
