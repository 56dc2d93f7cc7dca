"""Column solvers: pure functions from a batch of columns and forcing to a `Solution`."""
