"""Prepare the emulator or the best fit of a few dozen unknowns. Their mathematics is in `soilens.mcmc.emulation`."""
