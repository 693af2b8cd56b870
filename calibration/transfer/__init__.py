"""What a calibration takes over from other models: a kept mask, or a lab model."""
