"""What a marker means: patterns, repeats, trials, rest."""
