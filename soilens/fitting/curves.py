"""Fit retention and conductivity curves to measured points: one sample's own, or many samples' scaled onto one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from soilens.analysis.influence import shape_p_values
from soilens.arrays import Array
from soilens.declaration import Search, keys_of
from soilens.errors import InputError, ParameterError, suggest
from soilens.soil import MODELS, Soil

# Typical errors of a measurement, which weigh the two kinds of point against each other.
THETA_ERROR, LOG10_K_ERROR = 0.02, 0.4
_SCALE_SEARCH = Search(1e-3, 1e3, logarithmic=True)
_ALPHA_STARTS = (0.003, 0.02, 0.1)


@dataclass(frozen=True)
class SoilSample:
    """Water contents and conductivities (cm/d), each with the pressure heads (cm) at which they were measured."""

    name: str
    theta_head: Array
    theta: Array
    k_head: Array
    k: Array

    def misfit(self, soil: Soil) -> tuple[Array, Array]:
        """Model less measurement, of theta and of log10 K."""
        return soil.theta(self.theta_head) - self.theta, np.log10(np.maximum(soil.k(self.k_head), 1e-200) / self.k)


@dataclass(frozen=True)
class CurveFit:
    """A fitted ``soil`` and its root mean square errors. Without conductivity points, ``soil.k_s`` means nothing."""

    name: str
    soil: Soil
    has_k_s: bool
    theta_error: float
    log10_k_error: float


@dataclass(frozen=True)
class ScalingFit:
    """A ``reference`` curve, and for each sample its ``theta_s`` and its Miller ``scale``, whose mean is 1.

    ``unscaled`` is one curve through all points, for comparison. The p-values test the scale factors' shape.
    """

    reference: CurveFit
    unscaled: CurveFit
    samples: tuple[str, ...]
    scale: Array
    theta_s: Array
    p_normal: float
    p_lognormal: float


def fit_curves(sample: SoilSample, model: str = "van_genuchten", fixed: Mapping[str, float] | None = None) -> CurveFit:
    """Weighted least squares on theta and log K, from several starts. ``l`` keeps its default unless it is fixed."""
    kind, fixed = _model(model, fixed), dict(fixed or {})
    has_k_s = bool(sample.k.size) or "k_s" in fixed
    fixed = fixed if has_k_s else fixed | {"k_s": 1.0}
    searches = {name: search for name, search in _searches(kind).items() if name not in fixed}
    free = list(searches)
    if sample.theta.size < len(set(free) - {"k_s"}):
        raise InputError(
            f"sample {sample.name} has {sample.theta.size} water contents, too few for {', '.join(free)}; fix some"
        )
    guess: dict[str, Any] = {name: search.start for name, search in searches.items()}
    guess |= {"theta_r": sample.theta.min() / 3, "theta_s": sample.theta.max(), "k_s": sample.k.max(initial=1e-3)}

    def soils(values: Array) -> list[Soil]:
        return [kind(**dict(zip(free, values, strict=True)) | fixed)]

    fits = [
        _minimise(list(searches.values()), [(guess | {"alpha": a})[name] for name in free], soils, [sample])
        for a in _ALPHA_STARTS
    ]
    return _judged(sample.name, soils(min(fits, key=lambda fit: fit[1])[0]), [sample], has_k_s)


def fit_similar_media(
    samples: Sequence[SoilSample], model: str = "van_genuchten", fixed: Mapping[str, float] | None = None
) -> ScalingFit:
    """Scale both curves together: sample i is the reference with alpha · sᵢ, k_s · sᵢ² and its own theta_s."""
    if len(samples) < 3:
        raise InputError(f"scaling needs three or more samples, not {len(samples)}")
    fixed = dict(fixed or {})
    points = (np.concatenate([getattr(sample, field.name) for sample in samples]) for field in fields(SoilSample)[1:])
    unscaled = fit_curves(SoilSample("all", *points), model, fixed)
    held = {*fixed, "theta_s", *([] if unscaled.has_k_s else ["k_s"])}
    searches = _searches(type(unscaled.soil))
    shared = [name for name in searches if name not in held]
    count = len(samples)

    def parts(values: Array) -> tuple[Soil, Array, Array]:
        theta_s, scale = values[len(shared) :].reshape(2, count)
        theta_s = np.full(count, fixed["theta_s"]) if "theta_s" in fixed else theta_s
        changes: dict[str, Any] = dict(zip(shared, values, strict=False))
        return replace(unscaled.soil, theta_s=theta_s.mean(), **changes), theta_s, scale / scale.mean()

    def soils(values: Array) -> list[Soil]:
        reference, theta_s, scale = parts(values)
        return [replace(reference, theta_s=t).scaled(s) for t, s in zip(theta_s, scale, strict=True)]

    wettest = [max(sample.theta.max(initial=0), float(unscaled.soil.theta_s)) for sample in samples]
    start = [*(getattr(unscaled.soil, name) for name in shared), *wettest, *np.ones(count)]
    unknowns = [*(searches[name] for name in shared), *[searches["theta_s"]] * count, *[_SCALE_SEARCH] * count]
    best, _ = _minimise(unknowns, start, soils, samples)
    reference, theta_s, scale = parts(best)
    scaled = replace(_judged("reference", soils(best), samples, unscaled.has_k_s), soil=reference)
    return ScalingFit(scaled, unscaled, tuple(s.name for s in samples), scale, theta_s, *shape_p_values(scale))


def _model(model: str, fixed: Mapping[str, float] | None) -> Any:
    if model not in MODELS:
        raise InputError(f"there is no model '{model}'. {suggest(model, MODELS)}")
    own = [field.name for field in fields(MODELS[model])]
    for key in fixed or ():
        if key not in own:
            raise InputError(f"{model} has no '{key}' to fix. {suggest(key, own)}")
    return MODELS[model]


def _searches(model: type[Soil]) -> dict[str, Search]:
    """The numbers of a model that are fitted, and where to look for each."""
    return {name: key.search for name, key in keys_of(model).items() if key.search}


def _minimise(
    searches: Sequence[Search],
    start: Sequence[float],
    soils: Callable[[Array], list[Soil]],
    samples: Sequence[SoilSample],
) -> tuple[Array, float]:
    """The best values of some parameters, and their cost."""
    low = np.array([search.low for search in searches])
    high = np.array([search.high for search in searches])
    logged = np.array([search.logarithmic for search in searches])
    points = sum(sample.theta.size + sample.k.size for sample in samples)

    def inward(values: Array) -> Array:
        return np.where(logged, np.log(np.maximum(values, 1e-300)), values)

    def outward(x: Array) -> Array:
        return np.where(logged, np.exp(x), x)

    def residuals(x: Array) -> Array:
        try:
            misfits = [sample.misfit(soil) for sample, soil in zip(samples, soils(outward(x)), strict=True)]
        except ParameterError:  # a trial step put theta_r above theta_s
            return np.full(points, 1e3)
        return np.concatenate(
            [part for theta, log_k in misfits for part in (theta / THETA_ERROR, log_k / LOG10_K_ERROR)]
        )

    first = inward(np.clip(start, low, high))
    found = least_squares(residuals, first, bounds=(inward(low), inward(high)), x_scale="jac", xtol=1e-12)
    return outward(found.x), found.cost


def _judged(name: str, soils: Sequence[Soil], samples: Sequence[SoilSample], has_k_s: bool) -> CurveFit:
    misfits = zip(*(sample.misfit(soil) for sample, soil in zip(samples, soils, strict=True)), strict=True)
    theta, log_k = (np.sqrt(np.mean(part**2)) if part.size else np.nan for part in map(np.concatenate, misfits))
    return CurveFit(name, soils[0], has_k_s, float(theta), float(log_k))
