"""What a participant goes through: cap check, schedule, cues. No HTTP."""
