"""What a stream and its columns mean: labels, units, maps, optics, scalp positions."""
