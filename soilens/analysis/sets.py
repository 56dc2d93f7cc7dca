"""Which members of an ensemble are independent. In a Saltelli design only those of different *sets* are."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from soilens.arrays import Index
from soilens.sampling.saltelli import DESIGN_ATTRIBUTE, SaltelliDesign


def design_in(member_attributes: Mapping[Any, Any]) -> SaltelliDesign | None:
    """The design that the attributes of a store's coordinate ``member`` record, if any."""
    recorded = member_attributes.get(DESIGN_ATTRIBUTE)
    return None if recorded is None else SaltelliDesign(json.loads(recorded))


def design_of(results: xr.Dataset | xr.DataArray) -> SaltelliDesign | None:
    """The Saltelli design by which the members were drawn, or None if they were drawn in another way."""
    return design_in(results["member"].attrs) if "member" in results.coords else None


def sets_of(results: xr.Dataset | xr.DataArray) -> Index | None:
    """The number of each member's set, counted from 0 among those present. None if all members are independent."""
    design = design_of(results)
    if design is None:
        return None
    return np.unique(results["member"].values // design.set_size, return_inverse=True)[1]


def summed_by_set(by_member: xr.DataArray, sets: Index) -> xr.DataArray:
    """The sums over each set's members, along a dimension that is still called ``member``. What is lazy stays so."""
    order = np.argsort(sets, kind="stable")
    sizes = np.bincount(sets)
    # Sets that lack members are filled up with zeros, so that one reshaping sums all.
    slot = np.arange(sizes.max())
    is_filled = (slot < sizes[:, None]).ravel()
    source = ((np.cumsum(sizes) - sizes)[:, None] + slot).ravel().clip(max=len(sets) - 1)
    padded = by_member.drop_vars("member").isel(member=order[source]) * xr.DataArray(is_filled, dims="member")
    return padded.coarsen(member=len(slot)).reduce(np.sum)
