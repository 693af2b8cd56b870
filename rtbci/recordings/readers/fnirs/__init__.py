"""The formats of fNIRS devices and toolboxes."""
