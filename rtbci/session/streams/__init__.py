"""One captured stream, and what the operator is shown of it."""
