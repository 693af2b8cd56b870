"""Watching a stream for bad data, and working around a new gain, hum or a lost sensor."""
