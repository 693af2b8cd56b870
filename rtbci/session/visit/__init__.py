"""Leading one visit, from the cap check to the summary."""
