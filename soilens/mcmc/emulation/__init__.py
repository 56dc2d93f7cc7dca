"""The sampler for a few dozen unknowns, such as the soil of one column. docs/emulator.md describes the method.

Its words, besides those of `soilens.mcmc`:

position
    The unknowns in `Coordinates` in which the posterior is nearly straight: the weights, then the hyperparameters.
emulator
    A cheap stand-in for the log likelihood, fitted to solves where the posterior lies.
walker
    A position that moves over the emulator's posterior. A chain takes its proposals from a swarm of them.
"""
