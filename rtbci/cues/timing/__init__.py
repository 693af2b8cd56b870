"""When a trial ends, and how long its response lasts."""
