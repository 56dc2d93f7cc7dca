"""Fit retention and conductivity curves to measured points: one sample's own, or many samples' scaled onto one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from soilens.analysis.influence import shape_p_values
from soilens.arrays import Array
from soilens.declaration import Search, keys_of
from soilens.errors import InputError, ParameterError, suggest
from soilens.soil import MODELS, Soil

# Typical errors of a measurement, which weigh the two kinds of point against each other.
THETA_ERROR = 0.02
LOG10_K_ERROR = 0.4
_SCALE_SEARCH = Search(1e-3, 1e3, logarithmic=True)
_ALPHA_STARTS = (0.003, 0.02, 0.1)  # 1/cm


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
    """The curves that fit one sample best.

    Attributes
    ----------
    name
        The sample's.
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


def fit_curves(sample: SoilSample, model: str = "van_genuchten", fixed: Mapping[str, float] | None = None) -> CurveFit:
    """Fit one sample by weighted least squares on theta and log K, from several starts.

    The numbers in ``fixed`` are held, in cm and days. ``l`` keeps its default unless it is among them.
    """
    fixed = dict(fixed or {})
    soil_class = _model_named(model, fixed)
    has_k_s = sample.k.size > 0 or "k_s" in fixed
    if not has_k_s:
        fixed["k_s"] = 1.0  # any value gives the same water contents
    searches = {name: search for name, search in _searches(soil_class).items() if name not in fixed}
    free = list(searches)
    if not free:
        raise InputError(f"every parameter of {model} is fixed, which leaves nothing to fit")
    if sample.theta.size < fewest_points(model, fixed):
        raise InputError(
            f"sample {sample.name} has {sample.theta.size} water contents, too few for {', '.join(free)}; fix some"
        )
    guess: dict[str, Any] = {name: search.start for name, search in searches.items()}
    guess |= {"theta_r": sample.theta.min() / 3, "theta_s": sample.theta.max(), "k_s": sample.k.max(initial=1e-3)}

    def soils(values: Array) -> list[Soil]:
        numbers: dict[str, Any] = dict(zip(free, values, strict=True))
        return [soil_class(**numbers, **fixed)]

    attempts = []
    for alpha in _ALPHA_STARTS:
        guess["alpha"] = alpha
        attempts.append(_minimise(list(searches.values()), [guess[name] for name in free], soils, [sample]))
    best = min(attempts, key=lambda attempt: attempt.cost)
    return _with_errors(sample.name, soils(best.values), [sample], has_k_s)


def fewest_points(model: str, fixed: Mapping[str, float]) -> int:
    """The water contents that a sample needs: one for each number of the retention curve that is not ``fixed``."""
    return len(_searches(_model_named(model, fixed)).keys() - {*fixed, "k_s"})


def fit_similar_media(
    samples: Sequence[SoilSample], model: str = "van_genuchten", fixed: Mapping[str, float] | None = None
) -> ScalingFit:
    """Fit many samples as similar media: sample i is the reference with alpha · sᵢ, k_s · sᵢ² and its own theta_s."""
    count = len(samples)
    if count < 3:
        raise InputError(f"scaling needs three or more samples, not {count}")
    fixed = dict(fixed or {})
    unscaled = fit_curves(_pooled(samples), model, fixed)
    searches = _searches(type(unscaled.soil))
    not_shared = {*fixed, "theta_s"}
    if not unscaled.has_k_s:
        not_shared.add("k_s")
    shared = [name for name in searches if name not in not_shared]

    # The unknowns are the shared numbers, then each sample's theta_s, then each sample's scale.
    def unpacked(values: Array) -> tuple[Soil, Array, Array]:
        numbers: dict[str, Any] = dict(zip(shared, values[: len(shared)], strict=True))
        theta_s, scale = values[len(shared) :].reshape(2, count)
        if "theta_s" in fixed:
            theta_s = np.full(count, fixed["theta_s"])
        return replace(unscaled.soil, theta_s=theta_s.mean(), **numbers), theta_s, scale / scale.mean()

    def soils(values: Array) -> list[Soil]:
        reference, theta_s, scale = unpacked(values)
        return [replace(reference, theta_s=theta_s[i]).scaled(scale[i]) for i in range(count)]

    wettest = [max(sample.theta.max(initial=0), float(unscaled.soil.theta_s)) for sample in samples]
    start = [getattr(unscaled.soil, name) for name in shared] + wettest + [1.0] * count
    unknowns = [searches[name] for name in shared] + [searches["theta_s"]] * count + [_SCALE_SEARCH] * count
    best = _minimise(unknowns, start, soils, samples).values
    reference, theta_s, scale = unpacked(best)
    scaled = replace(_with_errors("reference", soils(best), samples, unscaled.has_k_s), soil=reference)
    names = tuple(sample.name for sample in samples)
    return ScalingFit(scaled, unscaled, names, scale, theta_s, *shape_p_values(scale))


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


def _searches(model: type[Soil]) -> dict[str, Search]:
    """The numbers of a model that are fitted, and where to look for each."""
    return {name: key.search for name, key in keys_of(model).items() if key.search}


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
