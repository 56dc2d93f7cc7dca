"""Which columns the observations need, and whether the samplers can take so many."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from soilens.arrays import Index
from soilens.errors import InputError
from soilens.inversion.observations.data import Observations, distinct_rows
from soilens.mcmc.pixels import Pixels
from soilens.mcmc.prior import FieldPrior, PlainPrior, Prior
from soilens.study.scenario import Scenario

MOST_DENSE = 6000
"""Up to so many parameters times observed sites, samplers use dense matrices. Draws depend on that, so it is fixed."""
MOST_DENSE_WITH_PIXELS = 1000
MAX_UNKNOWNS = 300_000
MAX_FIELD_SITES = 1_000_000
"""The most sites, observed or not, that a field may have when there are more unknowns than `MOST_DENSE`."""
MAX_READINGS = 10_000_000


class ObservedSites:
    """The sites that some observations see, and the *readings* at them: one for each site of each observation.

    Parameters
    ----------
    stand_in
        For each of the study's sites, the one whose column is solved in its place.

    Attributes
    ----------
    sites
        The study's sites that are solved.
    position, observation
        Of each reading: that of its site among those, and the observation that it belongs to.
    pixels
        How readings make observations; None if each observation is one reading.
    """

    def __init__(self, data: Observations, stand_in: Index) -> None:
        count = stand_in.size
        merging = csr_array((np.ones(count), stand_in, np.arange(count + 1)), (count, count))
        by_set = []
        readings = 0
        for (_, rows), seen in zip(data.by_set(), data.footprints, strict=True):
            if seen is None:
                shares, which = merging, data.site[rows]
            else:
                shares, which = (seen.footprints.shares @ merging).sorted_indices(), seen.pixel
            readings += int(np.diff(shares.indptr)[which].sum())
            if readings > MAX_READINGS:
                raise InputError(
                    f"observations: summed over all dates and depths, the pixels hold {readings:,} sites; the limit is "
                    f"{MAX_READINGS:,}. Use fewer dates, or coarser cells"
                )
            by_set.append(shares[which])
        shares = csr_array(vstack(by_set, format="csr"))
        self.sites, self.position = np.unique(shares.indices.astype(np.int64), return_inverse=True)
        self.observation = np.repeat(np.arange(len(data)), np.diff(shares.indptr))
        is_asinh = np.array([bool(own.scale.relative_above) for own in data.sets])[data.set]
        self.pixels = Pixels(self.observation, shares.data, is_asinh) if readings > len(data) else None


def seen_sites(data: Observations) -> Index:
    """The study's sites that any observation sees."""
    in_pixels = [seen.sites for seen in data.footprints if seen]
    return np.unique(np.concatenate([data.site, *in_pixels]))


def twins(scenario: Scenario, sites: Index) -> Index:
    """For each of some sites, the position of the first with the same class, attributes and weather."""
    assert scenario.weather
    weather = scenario.weather.forcing(sites).series_of(sites.size)
    traits = [scenario.class_of[sites], weather, *scenario.typical(sites).values()]
    mapped = [p for soil in scenario.classes for p in soil.parameters.values() if p.mapped]
    traits += [scenario.sites.numbers[name][sites] for p in mapped for name in p.attributes]
    first, kind = distinct_rows(*traits)
    return first[kind]


def stand_ins(scenario: Scenario, data: Observations, priors: Sequence[Prior], seen: Index) -> Index:
    """For each site, the one that stands for it. Twins that share every inferred value are one and the same column."""
    stand_in = np.arange(len(scenario.sites))
    groups = [prior.groups for prior in priors if isinstance(prior, PlainPrior) and prior.groups is not None]
    is_many = any(data.footprints) or len(priors) * seen.size > MOST_DENSE
    if is_many and len(groups) == len(priors) and not scenario.coupled:
        first, kind = distinct_rows(twins(scenario, seen), *(group[seen] for group in groups))
        stand_in[seen] = seen[first[kind]]
    return stand_in


def needs_sparse(priors: Sequence[Prior], observed: ObservedSites) -> bool:
    """Whether there are too many observed sites for dense matrices. More than sparse ones can take are refused."""
    unknowns = len(priors) * observed.sites.size
    fields = [prior for prior in priors if isinstance(prior, FieldPrior)]
    is_truncated = any(field.expansion for field in fields)
    if unknowns <= (MOST_DENSE_WITH_PIXELS if observed.pixels and not is_truncated else MOST_DENSE):
        return False
    parameters = "1 parameter" if len(priors) == 1 else f"{len(priors)} parameters"
    size = f"there are {unknowns:,} unknowns ({parameters} at {observed.sites.size:,} observed sites)"
    if unknowns > MAX_UNKNOWNS:
        raise InputError(f"{size}; the limit is {MAX_UNKNOWNS:,}. Use coarser cells, or fewer sites")
    if is_truncated:
        raise InputError(
            f"{size}, and a truncated field allows {MOST_DENSE:,}; leave out sampler.terms and sampler.energy"
        )
    if fields and fields[0].x.size > MAX_FIELD_SITES:
        raise InputError(
            f"{size}, and with so many a field may have {MAX_FIELD_SITES:,} sites, not {fields[0].x.size:,}; use "
            "coarser cells, or cut the map to the observed area"
        )
    return True
