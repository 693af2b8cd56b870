"""From decisions to commands: the policy, its cue gate, and their scores."""
