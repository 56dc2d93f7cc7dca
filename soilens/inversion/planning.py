"""Choose the length of a chain's segments, and refuse an inversion whose store would be too large."""

from soilens.engine.planning import MAX_STORE_BYTES, in_bytes
from soilens.errors import InputError
from soilens.inversion.layout import STATUS, PosteriorLayout
from soilens.inversion.problem import Inversion
from soilens.store.arrays import StoredArray
from soilens.store.location import Location
from soilens.store.root import stored_paths

_USUAL_DRAWS = 100
_USUAL_DRAWS_IF_COUPLED = 5  # each takes a solve of the whole field
_USUAL_DRAWS_OF_A_BEST_FIT = 1000  # which take no solve
_MAX_DRAWS = 100_000
_USUAL_VALUES = 5_000_000  # of parameters at all sites, in one segment
_MAX_VALUES = 250_000_000


def plan_inversion(
    inversion: Inversion, location: Location | None = None, block_size: int | None = None
) -> PosteriorLayout:
    """The layout of an inversion's store, with segments of ``block_size`` draws.

    An existing store, at ``location``, keeps the segments that it was created with.
    """
    draws = block_size
    if location:
        draws = _stored_segment_draws(location) or block_size
    values_per_draw = len(inversion.study.first.sites) * len(inversion.first.parameters.inferred)
    most = min(_MAX_VALUES // values_per_draw, _MAX_DRAWS)
    if draws is None:
        usual = _USUAL_DRAWS_IF_COUPLED if inversion.first.scenario.coupled else _USUAL_DRAWS
        if inversion.sampler.method == "best_fit":
            usual = _USUAL_DRAWS_OF_A_BEST_FIT
        draws = max(min(usual, _USUAL_VALUES // values_per_draw), 1)
    elif not 1 <= draws <= most:
        raise InputError(f"the block size must be from 1 to {most:,} draws")
    layout = PosteriorLayout(inversion, draws, stored_paths(location) if location else None)
    if layout.size > MAX_STORE_BYTES:
        raise InputError(f"sampler: the store would fill {in_bytes(layout.size)}; keep fewer draws, and raise `thin`")
    return layout


def _stored_segment_draws(location: Location) -> int | None:
    """The draws in a store's segments. A second array is asked in case the status is damaged."""
    for path in (STATUS, "sample_stats/step_size"):
        if array := StoredArray.read(location, path):
            return array.chunks[-1]
    return None
