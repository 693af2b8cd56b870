"""The steps of the detector, which training and the search both use."""
