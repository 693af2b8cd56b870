"""What a participant's record shows over the weeks."""
