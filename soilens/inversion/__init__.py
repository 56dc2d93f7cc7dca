"""A study with observations: its priors, chains, store and summary. The samplers are in `soilens.mcmc`."""
