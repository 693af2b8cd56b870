"""One module for each command of `rtbci`, which imports its work only when run."""
