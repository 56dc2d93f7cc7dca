"""Ensembles of soil-water columns on Dask. Units are cm and days; depth is positive downward.

The public names are those in ``__init__.pyi``. Submodules are private, and may change between releases.
"""

import lazy_loader

# Names load on first use, so that `soilens --help` does not wait for Numba, Dask and xarray.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
