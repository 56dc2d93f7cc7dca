"""``results.pressure_head``: the variable ``head`` as an attribute, since ``results.head`` is a method of xarray.

It is a property of xarray's classes and no second variable, so that lists of variables, sums over them and exports
stay as they are, and so that it still works after ``sel`` or ``mean``. An accessor of xarray would not do: it is cached
although the variable may be replaced, and it would hide a user's own variable of that name.
"""

import xarray as xr

STORED, ALIAS = "head", "pressure_head"


def add_pressure_head() -> None:
    """Give datasets and trees the attribute ``pressure_head``, unless another library has done so."""
    for kind in (xr.Dataset, xr.DataTree):
        if not hasattr(kind, ALIAS):
            setattr(kind, ALIAS, property(_pressure_head))


def stored_name(results: xr.Dataset | xr.DataTree, name: str) -> str:
    """The name under which results hold a variable: ``head`` for ``pressure_head``, and otherwise the same."""
    return STORED if name == ALIAS and ALIAS not in results.variables else name


def _pressure_head(results: xr.Dataset | xr.DataTree) -> xr.DataArray | xr.DataTree:
    """The pressure head (cm, negative in unsaturated soil), which is the variable ``head``."""
    if STORED not in results.data_vars or ALIAS in results or ALIAS in results.attrs:
        raise AttributeError(ALIAS)  # xarray then looks for a variable of that name, as it does for any other
    return results[STORED]
