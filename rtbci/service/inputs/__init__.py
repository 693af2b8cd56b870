"""What the daemon receives: finding streams, the age of their samples, and cues."""
