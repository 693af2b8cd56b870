"""The stages, bands and spatial filters to fit."""
