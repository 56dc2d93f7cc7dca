"""Judge a store's draws: their convergence, their priors, and their skill at the sensors."""
