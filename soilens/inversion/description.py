"""Say how an inversion's observations, priors and sampler were read, for `soilens check`."""

import numpy as np

from soilens.arrays import Index
from soilens.engine.planning import in_bytes
from soilens.inversion.observations.data import Observations, ObservationSet
from soilens.inversion.observations.sensors import span_in_words
from soilens.inversion.planning import plan_inversion
from soilens.inversion.priors import Inferred
from soilens.inversion.problem import Inversion
from soilens.mcmc.likelihood import ErrorModel
from soilens.mcmc.prior import FieldPrior, FixedOrInferred, Hyperparameter, PlainPrior, Prior
from soilens.sampling.distributions import LogNormal
from soilens.study.sampler import SamplerTable
from soilens.study.sharing import shared_in_words
from soilens.study.study import Study
from soilens.units import MM_PER_CM

_LISTED_DEPTHS = 8


def describe_inversion(study: Study) -> list[str]:
    """How the observations, priors and sampler were read, in lines for people."""
    inversion = Inversion(study)
    problem = inversion.first
    lines = []
    for (own, rows), observed in zip(inversion.data.by_set(), problem.model.sets, strict=True):
        of_set = _describe_observations(inversion.data, own, rows)
        if not own.name:
            of_set += inversion.notes
        of_set.append(_describe_errors(observed.errors, own))
        lines += [f"{own.name}: {line}" if own.name else line for line in of_set]
    if inversion.data.sets[0].name:
        lines += inversion.notes
    for item, prior in zip(problem.parameters.inferred, problem.model.priors, strict=True):
        lines.append(f"{item.name}: {'; '.join(_describe_prior(item, prior, study.has_sites))}")
    if problem.model.is_sparse and any(isinstance(prior, FieldPrior) for prior in problem.model.priors):
        lines.append("with so many observed sites, a field ties each site only to its nearest neighbours")
    lines.append(_describe_sampler(inversion.sampler))
    lines.append(f"{in_bytes(plan_inversion(inversion).size)} before compression")
    return lines


def _describe_observations(data: Observations, own: ObservationSet, rows: Index) -> list[str]:
    """Lines on one set, whose values are at these rows."""
    observable = own.observable
    interval = data.interval[rows]
    seen = data.footprints[data.set[rows[0]]]
    sites = seen.sites if seen else np.unique(data.site[rows])
    lines = [
        f"{rows.size:,} observations ({data.held_out[rows].sum():,} held out) at {sites.size:,} "
        f"sites and {np.unique(data.time[rows]).size:,} times, from day {interval.min():g} to {interval.max():g}"
    ]
    if seen:
        lines.append(str(seen))
    span = data.span[rows]
    spans = [span_in_words(top, bottom) for top, bottom in np.unique(span[~np.isnan(span[:, 0])], axis=0)]
    if len(spans) > _LISTED_DEPTHS:
        spans = [*spans[:_LISTED_DEPTHS], "..."]
    if spans:
        lines.append(f"depths {', '.join(spans)} cm")
    values = data.values[rows]
    extremes = f"{observable.name} from {values.min():.3f} to {values.max():.3f} {observable.unit}".rstrip()
    if observable.is_flux:
        days = data.days[rows]
        lengths = " to ".join(dict.fromkeys([f"{days.min():.4g}", f"{days.max():.4g}"]))
        extremes += f" in intervals of {lengths} d, and {MM_PER_CM * values.sum() / days.sum():.3g} mm/d on average"
    return [*lines, extremes]


def _describe_errors(errors: ErrorModel, own: ObservationSet) -> str:
    unit = "cm/d" if own.scale.per_day else own.observable.unit
    if own.scale.relative_above:
        parts = [f"relative sd {_shown(errors.sd)} for values beyond {own.scale.relative_above:g} {unit}"]
    elif errors.relative:
        parts = [f"relative sd {_shown(errors.sd)}"]
    else:
        parts = [f"sd {_shown(errors.sd)} {unit}".rstrip()]
    if errors.correlation_time:
        parts.append(f"correlation time {_shown(errors.correlation_time)} d")
    if errors.white_sd:
        parts.append(f"an independent part with sd {_shown(errors.white_sd)}")
    if errors.offset_sd:
        parts.append(f"an offset for each sensor with sd {_shown(errors.offset_sd)}")
    if errors.gain_sd:
        parts.append(f"a gain for each sensor with sd {errors.gain_sd:g}")
    if errors.sd_by_sensor:
        parts.append("an sd for each sensor that is fitted")
    if errors.independent_after:
        parts.append(f"readings within {errors.independent_after:g} d count as one")
    return f"errors: {', '.join(parts)}"


def _describe_prior(item: Inferred, prior: Prior, has_sites: bool) -> list[str]:
    parts = []
    stated = item.first.distribution
    if isinstance(stated, LogNormal) and item.has_one_distribution:
        unit = f" (in {item.first.unit})" if item.first.unit else ""
        parts.append(f"log mean {stated.log_mean:.3f}{unit}, log variance {stated.log_sd**2:.3f}")
    if isinstance(prior, PlainPrior):
        if item.has_one_value or not has_sites:
            parts.append("one value")
        elif item.shared:
            parts.append(f"one draw for {shared_in_words(item.shared)}")
        else:
            parts.append("a value for each site, without correlation")
    elif isinstance(prior, FieldPrior):
        parts += _describe_field(item.name, prior)
    return parts


def _describe_field(name: str, field: FieldPrior) -> list[str]:
    if field.expansion is None:
        terms = "a field with all its terms, which keep 100% of the variance"
    else:
        terms = f"{field.expansion.terms:,} terms keep {field.expansion.energy:.1%} of the variance"
        if field.remainder and field.expansion.terms < field.x.size:
            terms += ", and the rest is added at each site"
    parts = [terms]
    if field.measured.sites.size:
        parts.append(f"conditioned on {field.measured.sites.size:,} measured values")
    for number in dict.fromkeys(field.numbers):  # one length may serve both axes
        if isinstance(number, Hyperparameter):
            parts.append(f"{number.name.removeprefix(name + '_')} {_shown(number)}")
    return parts


def _describe_sampler(sampler: SamplerTable) -> str:
    warmup = f"{sampler.warmup_steps:,} steps of warm-up"
    apart = f", {sampler.thin} steps apart" if sampler.thin > 1 else ""
    return f"{sampler.chains} chains of {sampler.method}: {warmup}, then {sampler.draws:,} draws{apart}"


def _shown(number: FixedOrInferred) -> str:
    if not isinstance(number, Hyperparameter):
        return f"{number:g}"
    low, high = number.distribution.quantile([0.05, 0.95])
    return f"inferred (prior 5-95% from {low:.3g} to {high:.3g})"
