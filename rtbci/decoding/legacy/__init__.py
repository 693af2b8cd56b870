"""What only models of formats 1 to 3 need. They keep their decisions, so this never changes."""
