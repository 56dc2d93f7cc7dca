"""Priors and coordinates for many observed sites, whose time and memory grow only in proportion to the sites.

Sites are put in order from coarse to fine, and each is conditioned on its nearest neighbours among those before it
(Vecchia's approximation). The inverse root of a field's covariance is then a sparse triangle, and so, nearly, is that
of the posterior's. Importing these modules loads Numba, so the others do that only when they need them.
"""
