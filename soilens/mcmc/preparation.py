"""Build a surrogate for the solver, refining it until it is close where the posterior lies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import comb
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array, Index
from soilens.column.observables import Observable
from soilens.mcmc.accuracy import WANTED_BIAS, WANTED_ERROR, Accuracy, FreshSolves
from soilens.mcmc.jumps import SiteModes
from soilens.mcmc.laplace import Laplace, find_mode
from soilens.mcmc.model import InverseModel
from soilens.mcmc.observed_columns import CHECKED_COLUMNS, ObservedColumns
from soilens.mcmc.samplers import Sampler, new_seed
from soilens.mcmc.site_modes import find_site_modes
from soilens.mcmc.surrogates import CubicTable, Polynomial, Shifted, Surrogate, Tangent, score_grid
from soilens.mcmc.target import Frame

# Nodes along each axis of a table, by the number of parameters. With more parameters there is no table.
_FEWEST_USEFUL_NODES = {1: 17, 2: 17, 3: 33}
_SCANNED_NODES = {1: 33, 2: 13, 3: 7}  # in the search for each site's best mode
_FIRST_NODES, _FIRST_NODES_OF_A_LINE = 17, 65
_MAX_NODES = 513
_SMOOTHINGS = (4.0, 2.0, 1.0, 0.0)
_COVERED_SAMPLES = 64
_WIDER = 1.3  # than the posterior, where a surrogate must still hold
_MAX_SCANS = 2  # for separate modes, each on a finer table than the last
_FEW_SITES = 8  # for which the solver as a second stage is cheap, and makes up for a poor table
_MAX_ROUNDS, _KEPT_ROUNDS = 5, 3  # of fitting polynomials, and those whose solves a fit uses


@dataclass(frozen=True)
class Prepared:
    """A surrogate that is ready for chains.

    Attributes
    ----------
    samples
        What it is built from: the arguments of a `CubicTable` or of a `Polynomial`, and any ``shift``.
    laplace
        The posterior's mode on it.
    modes
        The sites that a table has shown to have separate modes, if any.
    holds_in_modes
        Whether the surrogate is good enough in all of those for chains to jump there.
    """

    surrogate: Surrogate
    samples: Mapping[str, Any]
    laplace: Laplace
    accuracy: Accuracy
    modes: SiteModes | None = None
    holds_in_modes: bool = False

    @property
    def description(self) -> str:
        """What kind of surrogate it is, in words."""
        if _is_table(self.samples):
            return f"a table of {' × '.join(map(str, self.samples['values'].shape[:-1]))} nodes"
        return f"polynomials of degree {Polynomial.degree(self.samples['scores'].shape[1])}"

    def to_arrays(self) -> dict[str, Any]:
        """All that is needed to build it again, by name."""
        samples = {f"samples_{key}": value for key, value in self.samples.items()}
        tangent = {f"tangent_{key}": value for key, value in vars(self.laplace.tangent).items()}
        hyper = {"hyper": self.laplace.hyper, "covariance": self.laplace.covariance}
        modes = {f"modes_{key}": value for key, value in vars(self.modes).items()} if self.modes else {}
        if self.holds_in_modes:
            modes["holds_in_modes"] = True
        return samples | tangent | hyper | modes | self.accuracy.to_stored()

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], observable: Observable) -> Self:
        """The inverse of `to_arrays`."""

        def part(prefix: str) -> dict[str, Any]:
            return {key.removeprefix(prefix): value for key, value in arrays.items() if key.startswith(prefix)}

        samples = part("samples_")
        tangent = Tangent(**part("tangent_"))
        laplace = Laplace(tangent, arrays["hyper"], arrays["covariance"])
        modes = SiteModes(**part("modes_")) if "modes_site" in arrays else None
        accuracy = Accuracy.from_stored(arrays, observable)
        return cls(_build(samples, tangent.site), samples, laplace, accuracy, modes, "holds_in_modes" in arrays)


def prepare(model: InverseModel, columns: ObservedColumns, rng: Generator) -> Prepared:
    """Build a table if that is affordable and comes close enough, and otherwise the better of it and polynomials."""
    axes = model.shape[0]
    if axes not in _FEWEST_USEFUL_NODES or not columns.can_tabulate(_FEWEST_USEFUL_NODES[axes] ** axes):
        return _fit_polynomials(model, columns, find_mode(model, columns.differences, rng), rng)
    table = _tabulate(model, columns, rng)
    if table.accuracy.stands_alone or table.holds_in_modes:
        return table
    polynomials = _fit_polynomials(model, columns, find_mode(model, columns.differences, rng, table.laplace), rng)
    return _closest([table, replace(polynomials, modes=table.modes)])  # which hold in only one mode


def align(model: InverseModel, prepared: Prepared, exact: Callable[[Array], Array], rng: Generator) -> Prepared:
    """Shift a surrogate onto another solver at the mode, so that a second stage on that solver accepts more."""
    scores = prepared.laplace.tangent.scores
    everywhere = Frame(model, prepared.laplace.hyper).complete(scores, new_seed(rng))
    shift = np.nan_to_num(exact(everywhere) - model.averaged(prepared.surrogate(scores)[0]))
    if model.pixels:
        shift = shift[model.pixels.observation]
    surrogate = Shifted(prepared.surrogate, shift)
    laplace = find_mode(model, surrogate, rng, prepared.laplace)
    return replace(prepared, surrogate=surrogate, samples={**prepared.samples, "shift": shift}, laplace=laplace)


def _is_table(samples: Mapping[str, Any]) -> bool:
    return "values" in samples


def _build(samples: Mapping[str, Any], site: Index) -> Surrogate:
    surrogate: Surrogate
    if _is_table(samples):
        surrogate = CubicTable(samples["values"], site, samples["entry"], float(samples["smoothing"]))
    else:
        surrogate = Polynomial(samples["scores"], samples["simulated"], site)
    return Shifted(surrogate, samples["shift"]) if "shift" in samples else surrogate


def _closest(candidates: list[Prepared]) -> Prepared:
    return min(candidates, key=lambda prepared: prepared.accuracy.error)


def _tabulate(model: InverseModel, columns: ObservedColumns, rng: Generator) -> Prepared:
    """Build a table, halving its spacing until the error is small, no longer falls, or it would be too large.

    If sites have separate modes, the error must be small in all of them.
    """
    axes = model.shape[0]
    # Twins share their solves, so the table has an entry for each probe of each kind of site.
    (sites, probes), entry = np.unique([columns.twin[columns.site], columns.probe], axis=1, return_inverse=True)
    kinds, kind_of_entry = np.unique(sites, return_inverse=True)
    count = _FIRST_NODES
    if axes == 1 and columns.can_tabulate(_FIRST_NODES_OF_A_LINE):
        count = _FIRST_NODES_OF_A_LINE
    coarser: Prepared | None = None
    scans = 0
    while True:
        is_new = np.ones((count,) * axes, bool)
        values = np.empty((*is_new.shape, probes.size))
        if coarser:
            every_other = (slice(None, None, 2),) * axes
            values[every_other] = coarser.samples["values"]
            is_new[every_other] = False
        nodes = score_grid(count, axes)[is_new]
        solved = columns.solve(np.tile(nodes, (kinds.size, 1)), np.repeat(kinds, len(nodes)))
        values[is_new] = solved.reshape(kinds.size, len(nodes), -1)[kind_of_entry, :, probes].T
        table = _smoothest(model, columns, {"values": values, "entry": entry.ravel()}, coarser, rng)

        count = 2 * count - 1
        too_large = count > _MAX_NODES or not columns.can_tabulate(count**axes)
        if too_large or _is_final(table.accuracy, coarser.accuracy if coarser else None):
            # The scan has a stream of its own, so that it leaves the other random numbers as they are.
            scanned = _with_modes(model, columns, table, rng.spawn(1)[0])
            scans += 1
            is_close = scanned.holds_in_modes and scanned.accuracy.stands_alone
            if too_large or not scanned.modes or is_close or scans == _MAX_SCANS:
                return scanned
        coarser = table


def _with_modes(model: InverseModel, columns: ObservedColumns, table: Prepared, rng: Generator) -> Prepared:
    """A table with the separate modes that it shows, checked against the solver in each."""
    laplace = table.laplace
    modes = find_site_modes(model, table.surrogate, laplace)
    if modes is None:
        return table
    frame = Frame(model, laplace.hyper, laplace.tangent)
    centre = frame.scores(frame.centre)
    accuracies = [table.accuracy]
    for scores, share in zip(modes.scores.transpose(1, 0, 2), modes.share.T, strict=True):
        if share.any():
            moves = (
                (at - centre[:, site]) @ frame.moves_of(site)
                for site, at in zip(modes.site[share > 0], scores[share > 0], strict=True)
            )
            there = frame.scores(frame.weights(sum(moves, np.zeros(frame.size))))[None]
            fresh = columns.check(model, laplace.hyper, there, rng, modes.site[share > 0])
            accuracies.append(fresh.accuracy(table.surrogate, table.accuracy.covers))
    worst = max(accuracies, key=lambda accuracy: (not accuracy.stands_alone, accuracy.error))
    if worst.stands_alone or model.shape[1] <= _FEW_SITES:
        return replace(table, accuracy=worst, modes=modes, holds_in_modes=True)
    return replace(table, modes=modes)


def _smoothest(
    model: InverseModel, columns: ObservedColumns, samples: dict[str, Any], coarser: Prepared | None, rng: Generator
) -> Prepared:
    """The table with the most smoothing that costs it no accuracy worth having."""
    axes, sites = model.shape
    rough = CubicTable(samples["values"], columns.site, samples["entry"])
    if coarser:
        laplace = find_mode(model, rough, rng, near=coarser.laplace)
    else:
        laplace = find_mode(model, rough, rng, scan=score_grid(_SCANNED_NODES[axes], axes).reshape(-1, axes))
    scores = laplace.sample(model, max(CHECKED_COLUMNS // sites, 4), rng)
    fresh = columns.check(model, laplace.hyper, scores, rng)
    covers = all(map(rough.covers, laplace.sample(model, _COVERED_SAMPLES, rng, spread=_WIDER)))

    unsmoothed = fresh.accuracy(rough, covers)
    allowed_error = max(WANTED_ERROR, 1.1 * unsmoothed.error)
    allowed_bias = max(WANTED_BIAS, 1.1 * unsmoothed.bias)
    for smoothing in _SMOOTHINGS:
        samples = samples | {"smoothing": smoothing}
        smooth = _build(samples, columns.site)
        accuracy = fresh.accuracy(smooth, covers)
        if accuracy.error <= allowed_error and accuracy.bias <= allowed_bias:
            break
    return Prepared(smooth, samples, find_mode(model, smooth, rng, laplace), accuracy)


def _fit_polynomials(model: InverseModel, columns: ObservedColumns, laplace: Laplace, rng: Generator) -> Prepared:
    """Fit around the mode, check where a trial chain goes, and fit again with those solves until that is close."""
    parameters = model.shape[0]
    terms = comb(parameters + Polynomial.degree(parameters), parameters)
    count = 2 * terms + 20  # samples in each round
    scores = laplace.sample(model, count, rng, spread=_WIDER)
    simulated = columns.simulate(scores)
    fits: list[Prepared] = []
    while True:
        samples = {"scores": scores[-_KEPT_ROUNDS * count :], "simulated": simulated[-_KEPT_ROUNDS * count :]}
        surrogate = _build(samples, columns.site)
        laplace = find_mode(model, surrogate, rng, laplace)
        visited = _trial_chain(Sampler(model, surrogate, laplace, warmup=50), count, rng)
        fresh = FreshSolves(model, laplace.hyper, visited, columns.simulate(visited))
        fits.append(Prepared(surrogate, samples, laplace, fresh.accuracy(surrogate, covers=True)))
        if len(fits) == _MAX_ROUNDS or (len(fits) > 1 and _is_final(fits[-1].accuracy, fits[-2].accuracy)):
            return _closest(fits[-2:])
        scores = np.concatenate([scores, fresh.scores])
        simulated = np.concatenate([simulated, fresh.exact])


def _is_final(now: Accuracy, before: Accuracy | None) -> bool:
    """Whether refining can stop: the error is as small as wanted, or is below the noise and no longer falls."""
    stalled = before is not None and 0.7 * before.error < now.error < 1
    return stalled or (now.error < WANTED_ERROR and now.bias < WANTED_BIAS)


def _trial_chain(sampler: Sampler, count: int, rng: Generator) -> Array:
    """The scores [draw, parameter, site] of a short chain after its warm-up."""
    state = sampler.start(rng)
    visited = []
    for _ in range(sampler.warmup + count):
        state, _ = sampler.step(state, rng)
        visited.append(state.point.scores)
    return np.array(visited[sampler.warmup :])
