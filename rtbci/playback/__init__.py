"""`rtbci replay`: a recording published as the daemon would, and scored."""
