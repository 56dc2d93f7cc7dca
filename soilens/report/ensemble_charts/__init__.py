"""The figures of an ensemble. Each takes its dataset, in which any sweep axes may be left, and a variable's name.

`series`, `spread`, `sensitivity`, `maps` and `differences` draw the values in the units that the dataset gives them.
`water` draws the terms of the balance, always in mm.
"""
