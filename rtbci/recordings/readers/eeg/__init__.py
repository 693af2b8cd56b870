"""The formats of EEG amplifiers and toolboxes."""
