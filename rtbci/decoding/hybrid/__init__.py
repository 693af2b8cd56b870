"""A hybrid of two models: putting their decisions in order, and adding their evidence."""
