"""Build a surrogate for the solver, and check it against fresh solves where the posterior lies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from math import comb
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array, Index
from soilens.mcmc.laplace import Laplace, find_mode
from soilens.mcmc.samplers import Sampler
from soilens.mcmc.surrogates import CubicTable, Polynomial, Shifted, Surrogate, Tangent
from soilens.mcmc.target import Frame, InverseModel

WANTED_ERROR, WANTED_BIAS = 0.03, 0.05
"""A surrogate is refined until its `Accuracy` is within these."""
USABLE_ERROR, USABLE_BIAS = 0.1, 0.25
"""Beyond these, a surrogate needs the solver as a second stage."""
SOLVER_ERROR = 5e-4
"""About the Richards solver's own error in theta: no second stage improves on a surrogate that is closer than this."""
_SMOOTHINGS = (4.0, 2.0, 1.0, 0.0)
_MAX_NODES, _MAX_ENTRIES = 513, 30_000_000
# A second stage would solve each observed column about this often, so a table may too.
_SOLVES_PER_SITE, _FREE_SOLVES = 4500, 20_000
_CHECKED_COLUMNS, _COVERED_SAMPLES = 256, 64
_DIFFERENCE = 0.02
_MAX_ROUNDS, _KEPT_ROUNDS = 5, 3


@dataclass(frozen=True)
class ObservedColumns:
    """The solver at the observed sites.

    Parameters
    ----------
    solve
        From scores [column, parameter] and each column's observed site, to moisture [column, probe]; NaN if it fails.
        A probe is a time with a depth or a depth interval.
    site, probe
        Each observation's.
    twin
        For each observed site, the first whose column is the same but for the inferred parameters.
    """

    solve: Callable[[Array, Index], Array]
    site: Index
    probe: Index
    twin: Index

    def simulate(self, scores: Array) -> Array:
        """[sample, parameter, site] to [sample, observation]."""
        samples, parameters, sites = scores.shape
        solved = self.solve(scores.transpose(0, 2, 1).reshape(-1, parameters), np.tile(np.arange(sites), samples))
        return solved.reshape(samples, sites, -1)[:, self.site, self.probe]

    def differences(self, scores: Array) -> tuple[Array, Array]:
        """The solver as a surrogate, with differences wide enough to step over the jitter of its time steps."""
        steps = _DIFFERENCE * np.eye(len(scores))[:, :, None]
        simulated = self.simulate(np.concatenate([[scores], scores + steps, scores - steps]))
        above, below = np.split(simulated[1:], 2)
        return simulated[0], (above - below) / (2 * _DIFFERENCE)

    def can_tabulate(self, nodes: int) -> bool:
        solves = nodes * np.unique(self.twin).size
        affordable = solves <= max(_FREE_SOLVES, _SOLVES_PER_SITE * self.twin.size)
        return bool(affordable and solves * (self.probe.max() + 1) <= _MAX_ENTRIES)


@dataclass(frozen=True)
class Accuracy:
    """How a surrogate did against fresh solves near the posterior: root mean squares, averaged over the draws.

    Parameters
    ----------
    theta_error, error
        Of one simulated observation: in cm³/cm³, and as a share of the observations' own error.
    bias
        How far these errors would move a site's parameters, in sd of what its data and prior say of them.
    covers
        Whether no solve failed near the posterior, and a table reaches well beyond it.
    """

    theta_error: float
    error: float
    bias: float
    covers: bool

    @property
    def stands_alone(self) -> bool:
        close = self.error < USABLE_ERROR and self.bias < USABLE_BIAS
        return self.covers and (close or self.theta_error < SOLVER_ERROR)


@dataclass(frozen=True)
class Prepared:
    """A surrogate, the ``samples`` that it is built from, and the posterior's mode on it."""

    surrogate: Surrogate
    samples: Mapping[str, Any]
    laplace: Laplace
    accuracy: Accuracy

    @property
    def description(self) -> str:
        if "values" in self.samples:
            return f"a table of {' × '.join(map(str, self.samples['values'].shape[:-1]))} nodes"
        return f"polynomials of degree {Polynomial.degree(self.samples['scores'].shape[1])}"

    def to_arrays(self) -> dict[str, Any]:
        tangent = {f"tangent_{key}": value for key, value in vars(self.laplace.tangent).items()}
        hyper = {"hyper": self.laplace.hyper, "covariance": self.laplace.covariance}
        return {f"samples_{key}": value for key, value in self.samples.items()} | tangent | hyper | vars(self.accuracy)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        def part(prefix: str) -> dict[str, Any]:
            return {key.removeprefix(prefix): value for key, value in arrays.items() if key.startswith(prefix)}

        samples, tangent = part("samples_"), Tangent(**part("tangent_"))
        accuracy = Accuracy(*(arrays[field.name].item() for field in fields(Accuracy)))
        laplace = Laplace(tangent, arrays["hyper"], arrays["covariance"])
        return cls(_build(samples, tangent.site), samples, laplace, accuracy)


def prepare(model: InverseModel, columns: ObservedColumns, rng: Generator) -> Prepared:
    """A table if that is affordable and comes close enough; otherwise the better of it and polynomials."""
    axes = model.shape[0]
    if axes > 3 or not columns.can_tabulate((33 if axes == 3 else 17) ** axes):
        return _fit_polynomials(model, columns, find_mode(model, columns.differences, rng), rng)
    table = _tabulate(model, columns, rng)
    if table.accuracy.stands_alone:
        return table
    local = _fit_polynomials(model, columns, find_mode(model, columns.differences, rng, table.laplace), rng)
    return min(table, local, key=lambda prepared: prepared.accuracy.error)


def align(model: InverseModel, prepared: Prepared, exact: Callable[[Array], Array], rng: Generator) -> Prepared:
    """Shift a surrogate onto another solver at the mode, so that a second stage on that solver accepts more."""
    scores = prepared.laplace.tangent.scores
    everywhere = Frame(model, prepared.laplace.hyper).complete(scores, int(rng.integers(2**62)))
    samples = {**prepared.samples, "shift": np.nan_to_num(exact(everywhere) - prepared.surrogate(scores)[0])}
    surrogate = Shifted(prepared.surrogate, samples["shift"])
    return Prepared(surrogate, samples, find_mode(model, surrogate, rng, prepared.laplace), prepared.accuracy)


def _build(samples: Mapping[str, Any], site: Index) -> Surrogate:
    surrogate: Surrogate
    if "values" in samples:
        surrogate = CubicTable(samples["values"], site, samples["entry"], float(samples["smoothing"]))
    else:
        surrogate = Polynomial(samples["scores"], samples["simulated"], site)
    return Shifted(surrogate, samples["shift"]) if "shift" in samples else surrogate


def _grid(count: int, axes: int) -> Array:
    return np.stack(np.meshgrid(*[CubicTable.nodes(count)] * axes, indexing="ij"), axis=-1)


def _tabulate(model: InverseModel, columns: ObservedColumns, rng: Generator) -> Prepared:
    """Halve the spacing until the error is small, no longer falls, or the table would be too large."""
    axes = model.shape[0]
    (sites, probes), entry = np.unique([columns.twin[columns.site], columns.probe], axis=1, return_inverse=True)
    kinds, kind = np.unique(sites, return_inverse=True)
    count = 65 if axes == 1 and columns.can_tabulate(65) else 17
    last: Prepared | None = None
    while True:
        new = np.ones((count,) * axes, bool)
        values, old = np.empty((*new.shape, probes.size)), (slice(None, None, 2),) * axes
        if last:
            values[old], new[old] = last.samples["values"], False
        solved = columns.solve(np.tile(_grid(count, axes)[new], (kinds.size, 1)), np.repeat(kinds, new.sum()))
        values[new] = solved.reshape(kinds.size, new.sum(), -1)[kind, :, probes].T
        now = _smoothest(model, columns, {"values": values, "entry": entry.ravel()}, last, rng)
        count = 2 * count - 1
        too_large = count > _MAX_NODES or not columns.can_tabulate(count**axes)
        if too_large or _is_final(now.accuracy, last.accuracy if last else None):
            return now
        last = now


def _smoothest(
    model: InverseModel, columns: ObservedColumns, samples: dict[str, Any], coarser: Prepared | None, rng: Generator
) -> Prepared:
    """The table with the most smoothing that costs it no accuracy worth having."""
    axes, table = model.shape[0], CubicTable(samples["values"], columns.site, samples["entry"])
    scan = None if coarser else _grid((33, 13, 7)[axes - 1], axes).reshape(-1, axes)
    laplace = find_mode(model, table, rng, coarser.laplace if coarser else None, scan)
    check = _Check(model, columns, laplace, laplace.sample(model, max(_CHECKED_COLUMNS // model.shape[1], 4), rng))
    covers = all(map(table.covers, laplace.sample(model, _COVERED_SAMPLES, rng, spread=1.3)))
    raw = check.accuracy(table, covers)
    for smoothing in _SMOOTHINGS:
        samples = samples | {"smoothing": smoothing}
        accuracy = check.accuracy(smooth := _build(samples, columns.site), covers)
        if accuracy.error <= max(WANTED_ERROR, 1.1 * raw.error) and accuracy.bias <= max(WANTED_BIAS, 1.1 * raw.bias):
            break
    return Prepared(smooth, samples, find_mode(model, smooth, rng, laplace), accuracy)


def _fit_polynomials(model: InverseModel, columns: ObservedColumns, laplace: Laplace, rng: Generator) -> Prepared:
    """Fit around the mode, check where a trial chain goes, and fit again with those solves until that is close."""
    parameters = model.shape[0]
    count = 2 * comb(parameters + Polynomial.degree(parameters), parameters) + 20
    scores = laplace.sample(model, count, rng, spread=1.3)
    simulated, fits = columns.simulate(scores), list[Prepared]()
    while True:
        samples = {"scores": scores[-_KEPT_ROUNDS * count :], "simulated": simulated[-_KEPT_ROUNDS * count :]}
        surrogate = _build(samples, columns.site)
        laplace = find_mode(model, surrogate, rng, laplace)
        check = _Check(model, columns, laplace, _trial_chain(Sampler(model, surrogate, laplace, warmup=50), count, rng))
        fits.append(Prepared(surrogate, samples, laplace, check.accuracy(surrogate, covers=True)))
        if len(fits) == _MAX_ROUNDS or (len(fits) > 1 and _is_final(fits[-1].accuracy, fits[-2].accuracy)):
            return min(fits[-2:], key=lambda prepared: prepared.accuracy.error)
        scores, simulated = np.concatenate([scores, check.scores]), np.concatenate([simulated, check.exact])


def _is_final(now: Accuracy, before: Accuracy | None) -> bool:
    stalled = before is not None and 0.7 * before.error < now.error < 1
    return stalled or (now.error < WANTED_ERROR and now.bias < WANTED_BIAS)


def _trial_chain(sampler: Sampler, count: int, rng: Generator) -> Array:
    state, visited = sampler.start(rng), []
    for _ in range(sampler.warmup + count):
        state, _ = sampler.step(state, rng)
        visited.append(state.point.scores)
    return np.array(visited[sampler.warmup :])


class _Check:
    """Fresh solves at ``scores`` [sample, parameter, site], to hold surrogates against."""

    def __init__(self, model: InverseModel, columns: ObservedColumns, laplace: Laplace, scores: Array) -> None:
        self._model, self._frame = model, Frame(model, laplace.hyper)
        self.scores, self.exact = scores, columns.simulate(scores)

    def accuracy(self, surrogate: Surrogate, covers: bool) -> Accuracy:
        model, frame, rows = self._model, self._frame, self._model.fitted.rows
        squares, sites = [], np.unique(model.site[rows]).size
        for scores, exact in zip(self.scores, self.exact, strict=True):
            cheap, slopes = surrogate(scores)
            exact, (white, rate) = np.where(np.isnan(exact), cheap, exact), frame.whitened(cheap)
            error = frame.whitened(exact)[0] - white
            # At each site, errors e move the scores by (JᵀJ + I)⁻¹ Jᵀe, and that matrix is also their covariance.
            slopes = frame.errors.whiten(slopes[:, rows] * rate)
            precision = np.array([model.sum_by_site(slopes * slope) for slope in slopes]).T + np.eye(len(slopes))
            pull = model.sum_by_site(slopes * error).T[..., None]
            moved = (pull * np.linalg.solve(precision, pull)).sum() / sites
            squares.append((np.mean((exact - cheap) ** 2), np.mean(error**2), moved))
        theta_error, share, bias = np.sqrt(squares).mean(axis=0).tolist()
        return Accuracy(theta_error, share, bias, covers and not np.isnan(self.exact).any())
