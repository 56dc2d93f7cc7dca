"""A study with observations: its priors, chains, store and summary. The samplers are in `soilens.mcmc`.

docs/code.md says which module does what. The words of the samplers are in `soilens.mcmc`. These are used here too:

set
    One table of observations, with its own file and errors.
kind
    All observations of one variable, such as ``theta``, from any set.
span
    The top and bottom of what a sensor sees. They are equal for a point.
sensor
    Whatever gives one series of readings: a probe at a place and depth, a well, a lysimeter or a pixel.
instrument
    What is observed over which span, at whichever site.
"""
