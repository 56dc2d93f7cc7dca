"""Statistics of an ensemble's results."""
