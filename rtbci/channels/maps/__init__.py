"""Channel maps: reading them, and describing a stream's columns by them."""
