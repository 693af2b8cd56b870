"""Whole streams: their headers, and which of them serves which modality."""
