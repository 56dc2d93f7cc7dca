"""Fit retention and conductivity curves to measured points: one sample's own, or many samples' scaled onto one."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from soilens.analysis.influence import shape_p_values
from soilens.arrays import Array
from soilens.declaration import Search
from soilens.errors import InputError, InputWarning, ParameterError, suggest
from soilens.fitting.unknowns import Unknowns, candidates, searches_of
from soilens.soil import MODELS, Durner, ModifiedVanGenuchten, Soil

# Typical errors of a measurement, which weigh the two kinds of point against each other.
THETA_ERROR = 0.02
LOG10_K_ERROR = 0.4
_SCALE_SEARCH = Search(1e-3, 1e3, logarithmic=True)
_EXACT = 1e-8  # a cost this small is that of points on the curve, which more numbers cannot better


@dataclass(frozen=True)
class SoilSample:
    """Water contents and conductivities (cm/d), each with the pressure heads (cm) at which they were measured."""

    name: str
    theta_head: Array
    theta: Array
    k_head: Array
    k: Array

    def misfit(self, soil: Soil) -> tuple[Array, Array]:
        """A soil's curves less the measurements: in water content, and in log10 of the conductivity."""
        theta_misfit = soil.theta(self.theta_head) - self.theta
        log10_k_misfit = np.log10(np.maximum(soil.k(self.k_head), 1e-200) / self.k)
        return theta_misfit, log10_k_misfit


@dataclass(frozen=True)
class CurveFit:
    """The retention and conductivity curves that fit one sample's measurements best.

    Attributes
    ----------
    name
        The sample's name.
    soil
        The fitted hydraulic model, in cm and days.
    has_k_s
        Whether conductivity was measured or ``k_s`` was fixed. If not, ``soil.k_s`` means nothing.
    theta_error, log10_k_error
        The root mean square errors in water content and in log10 of the conductivity; NaN without such points.
    """

    name: str
    soil: Soil
    has_k_s: bool
    theta_error: float
    log10_k_error: float


@dataclass(frozen=True)
class ScalingFit:
    """Many samples as similar media: one reference soil, which each sample follows at its own Miller scale.

    Attributes
    ----------
    reference
        The soil at a scale of 1, with the errors that remain after scaling.
    unscaled
        One soil through all points, for comparison.
    samples, scale, theta_s
        Each sample's name, its scale factor (their mean is 1) and its saturated water content.
    p_normal, p_lognormal
        The p-values of Shapiro and Wilk's test that the scale factors have that shape.
    """

    reference: CurveFit
    unscaled: CurveFit
    samples: tuple[str, ...]
    scale: Array
    theta_s: Array
    p_normal: float
    p_lognormal: float


class _Found(NamedTuple):
    """The best values of some unknowns, with their `_score`."""

    unknowns: Unknowns
    values: dict[str, float]
    score: float


def fit_curves(sample: SoilSample, model: str = "van_genuchten", fixed: Mapping[str, float] | None = None) -> CurveFit:
    """Fit one sample by weighted least squares on theta and log K, from several starts.

    The numbers in ``fixed`` are held, in cm and days. ``l`` keeps its default unless it is among them.
    """
    fixed = dict(fixed or {})
    best = _best_fit(sample, model, fixed)
    soil = best.unknowns.in_order(best.unknowns.soil(best.values))
    if doubt := _unsettled(sample, best, fixed):
        warnings.warn(f"sample {sample.name}: {doubt}", InputWarning, 2)
    return _with_errors(sample.name, [soil], [sample], _has_k_s(sample, fixed))


def fewest_points(model: str, fixed: Mapping[str, float]) -> int:
    """The water contents that a sample needs: one for each number of the retention curve that is not ``fixed``."""
    return len(searches_of(_model_named(model, fixed), fixed).keys() - {"k_s"})


def fit_similar_media(
    samples: Sequence[SoilSample], model: str = "van_genuchten", fixed: Mapping[str, float] | None = None
) -> ScalingFit:
    """Fit many samples as similar media: sample i is the reference with alpha · sᵢ, k_s · sᵢ² and its own theta_s.

    In the modified van Genuchten model theta_m and theta_k are tied to theta_s, so there all samples share it.
    """
    if len(samples) < 3:
        raise InputError(f"scaling needs three or more samples, not {len(samples)}")
    fixed = dict(fixed or {})
    pooled = _pooled(samples)
    attempts = [_scaled_from(first, samples, pooled, fixed) for first in _fits(pooled, model, fixed)]
    return min(attempts, key=lambda attempt: attempt[1])[0]


def _scaled_from(
    first: _Found, samples: Sequence[SoilSample], pooled: SoilSample, fixed: Mapping[str, float]
) -> tuple[ScalingFit, float]:
    """The similar media that are found from one soil through all the ``pooled`` points, and their `_score`."""
    count = len(samples)
    has_k_s = _has_k_s(pooled, fixed)
    unknowns = first.unknowns
    unscaled = _with_errors(pooled.name, [unknowns.in_order(unknowns.soil(first.values))], [pooled], has_k_s)
    own_theta_s = "theta_s" not in fixed and unknowns.model is not ModifiedVanGenuchten
    shared = [name for name in unknowns.searches if name != "theta_s" or not own_theta_s]

    # The unknowns are the shared numbers, then each sample's theta_s, then each sample's scale.
    def unpacked(values: Array) -> tuple[Soil, Array, Array]:
        numbers = dict(zip(shared, values[: len(shared)], strict=True))
        theta_s, scale = values[len(shared) :].reshape(2, count)
        reference = unknowns.soil({"theta_s": theta_s.mean()} | numbers)
        return reference, theta_s if own_theta_s else np.full(count, reference.theta_s), scale / scale.mean()

    def soils(values: Array) -> list[Soil]:
        reference, theta_s, scale = unpacked(values)
        return [replace(reference, theta_s=theta_s[i]).scaled(scale[i]) for i in range(count)]

    wettest = [max(sample.theta.max(initial=0), float(unscaled.soil.theta_s)) for sample in samples]
    start = [first.values[name] for name in shared] + wettest + [1.0] * count
    searches = [unknowns.searches[name] for name in shared]
    searches += [searches_of(unknowns.model, {})["theta_s"]] * count + [_SCALE_SEARCH] * count
    best, cost = _minimise(searches, start, soils, samples)
    reference, theta_s, scale = unpacked(best)
    scaled = replace(_with_errors("reference", soils(best), samples, has_k_s), soil=unknowns.in_order(reference))
    names = tuple(sample.name for sample in samples)
    return ScalingFit(scaled, unscaled, names, scale, theta_s, *shape_p_values(scale)), _score(cost, pooled, unknowns)


def _has_k_s(sample: SoilSample, fixed: Mapping[str, float]) -> bool:
    return sample.k.size > 0 or "k_s" in fixed


def _best_fit(sample: SoilSample, model: str, fixed: Mapping[str, float]) -> _Found:
    """The fit of a model to a sample, with those of the model's optional keys that the points support."""
    return min(_fits(sample, model, fixed), key=lambda found: found.score)


def _fits(sample: SoilSample, model: str, fixed: Mapping[str, float]) -> list[_Found]:
    """A fit of a model to a sample for each choice of the model's optional keys."""
    soil_class = _model_named(model, fixed)
    if not _has_k_s(sample, fixed):
        fixed = {**fixed, "k_s": fixed.get("k_k", 1.0)}  # any value gives the same water contents
    choices = candidates(soil_class, fixed, sample.theta.size, np.unique(sample.k_head).size)
    choices = [unknowns for unknowns in choices if unknowns.searches]
    if not choices:
        raise InputError(f"every parameter of {model} is fixed, which leaves nothing to fit")
    if sample.theta.size < fewest_points(model, fixed):
        free = ", ".join(choices[0].searches)
        raise InputError(f"sample {sample.name} has {sample.theta.size} water contents, too few for {free}; fix some")
    return [_from_all_starts(unknowns, sample) for unknowns in choices]


def _from_all_starts(unknowns: Unknowns, sample: SoilSample) -> _Found:
    """The values of these unknowns with the least misfit."""

    def named(values: Array) -> dict[str, float]:
        return dict(zip(unknowns.searches, values, strict=True))

    def soils(values: Array) -> list[Soil]:
        return [unknowns.soil(named(values))]

    guess = {"theta_r": sample.theta.min() / 3, "theta_s": sample.theta.max(), "k_s": sample.k.max(initial=1e-3)}
    searches = list(unknowns.searches.values())
    attempts = [_minimise(searches, start, soils, [sample]) for start in unknowns.starts(guess)]
    best = min(attempts, key=lambda attempt: attempt.cost)
    return _Found(unknowns, named(best.values), _score(best.cost, sample, unknowns))


def _score(cost: float, sample: SoilSample, unknowns: Unknowns) -> float:
    """Akaike's criterion, which is least for the fit whose numbers the points support best."""
    points = sample.theta.size + sample.k.size
    return points * np.log(cost + _EXACT) + 2 * len(unknowns.searches)


def _unsettled(sample: SoilSample, found: _Found, fixed: Mapping[str, float]) -> str | None:
    """What the points leave open, although the fit has numbers for it."""
    soil = found.unknowns.soil(found.values)
    if isinstance(soil, Durner) and found.values.keys() >= {"n", "w2", "alpha2", "n2"}:
        # A van Genuchten soil is Durner's without a second mode.
        one_mode = _best_fit(sample, "durner", {**fixed, "w2": 0.0, "alpha2": 1.0, "n2": 2.0})
        if one_mode.score <= found.score:
            return "van_genuchten fits as well for its fewer numbers, so the points do not settle two modes"
    if "theta_k" in found.values and "k_k" in found.values:
        theta = soil.theta(sample.k_head)
        if not ((theta > soil.theta(-soil._kink / soil.alpha)) & (theta < soil.theta_s)).any():
            return "no conductivity lies between theta_k and saturation, so the points do not settle theta_k; fix it"
    return None


def _pooled(samples: Sequence[SoilSample]) -> SoilSample:
    """The points of all samples, as those of one."""
    return SoilSample(
        "all",
        theta_head=np.concatenate([sample.theta_head for sample in samples]),
        theta=np.concatenate([sample.theta for sample in samples]),
        k_head=np.concatenate([sample.k_head for sample in samples]),
        k=np.concatenate([sample.k for sample in samples]),
    )


def _model_named(model: str, fixed: Mapping[str, float]) -> type[Soil]:
    """The class of a hydraulic model, which must have every number that is ``fixed``."""
    if model not in MODELS:
        raise InputError(f"there is no model '{model}'. {suggest(model, MODELS)}")
    numbers = [field.name for field in fields(MODELS[model])]
    for key in fixed:
        if key not in numbers:
            raise InputError(f"{model} has no '{key}' to fix. {suggest(key, numbers)}")
    return MODELS[model]


class _Minimum(NamedTuple):
    values: Array
    cost: float


def _minimise(
    searches: Sequence[Search],
    start: Sequence[float],
    soils: Callable[[Array], list[Soil]],
    samples: Sequence[SoilSample],
) -> _Minimum:
    """The values of some unknowns with the least weighted misfit. ``soils`` makes each sample's soil from them."""
    low = np.array([search.low for search in searches])
    high = np.array([search.high for search in searches])
    logarithmic = np.array([search.logarithmic for search in searches])
    points = sum(sample.theta.size + sample.k.size for sample in samples)

    def to_search_scale(values: Array) -> Array:
        return np.where(logarithmic, np.log(np.maximum(values, 1e-300)), values)

    def from_search_scale(x: Array) -> Array:
        return np.where(logarithmic, np.exp(x), x)

    def residuals(x: Array) -> Array:
        try:
            trial = soils(from_search_scale(x))
        except ParameterError:  # a trial step put theta_r above theta_s
            return np.full(points, 1e3)
        weighted = []
        for sample, soil in zip(samples, trial, strict=True):
            theta_misfit, log10_k_misfit = sample.misfit(soil)
            weighted += [theta_misfit / THETA_ERROR, log10_k_misfit / LOG10_K_ERROR]
        return np.concatenate(weighted)

    first = to_search_scale(np.clip(start, low, high))
    bounds = to_search_scale(low), to_search_scale(high)
    found = least_squares(residuals, first, bounds=bounds, x_scale="jac", xtol=1e-12)
    return _Minimum(from_search_scale(found.x), found.cost)


def _with_errors(name: str, soils: Sequence[Soil], samples: Sequence[SoilSample], has_k_s: bool) -> CurveFit:
    """The first of the soils, with the errors of each soil against its sample taken together."""
    misfits = [sample.misfit(soil) for sample, soil in zip(samples, soils, strict=True)]
    theta_error = _root_mean_square(np.concatenate([theta for theta, _ in misfits]))
    log10_k_error = _root_mean_square(np.concatenate([log10_k for _, log10_k in misfits]))
    return CurveFit(name, soils[0], has_k_s, theta_error, log10_k_error)


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) if values.size else np.nan
