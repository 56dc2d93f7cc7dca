"""The parts of a soil column, what drives it, and what a solver returns for it."""
