"""A study's distributions as priors on standard normal scores, and the way back from scores to values."""

from dataclasses import dataclass, replace

import numpy as np

from soilens.arrays import Array, Index
from soilens.errors import InputError, suggest
from soilens.inversion.observations.places import place, warn_of_unused
from soilens.mcmc.prior import (
    NOTHING_MEASURED,
    FieldPrior,
    FixedOrInferred,
    Hyperparameter,
    Measured,
    PlainPrior,
    Prior,
)
from soilens.sampling.distributions import Distribution, LogNormal
from soilens.sampling.draws import mixing_matrix
from soilens.sampling.kle import Expansion
from soilens.schema.numbers import Number, Random, Shared
from soilens.study.sampler import MeasuredTable, PriorTable, SamplerTable
from soilens.study.scenario import Scenario
from soilens.study.sharing import group_keys
from soilens.study.sites import Sites
from soilens.study.soil_class import Parameter
from soilens.units import convert

_PRIOR_REACH = 8.0  # in scores: a measured value further out is taken for a mistake


def fixed_or_inferred(number: Number, name: str, unit: str = "") -> FixedOrInferred:
    """A study's number as itself, or as a hyperparameter of this name and unit if it has a distribution."""
    if isinstance(number, Random):
        return Hyperparameter(name, number.build(), unit)
    assert isinstance(number, float)
    return number


@dataclass(frozen=True)
class Inferred:
    """A parameter that has a distribution, as it is in each class that gives it one, and what `[sampler]` adds."""

    name: str
    by_class: dict[int, Parameter]
    table: PriorTable
    in_every_class: bool

    def __post_init__(self) -> None:
        stated = {parameter.shared for parameter in self.by_class.values()}
        if self.table.shared and stated - {None, self.table.shared}:
            raise InputError(f"sampler.priors.{self.name}.shared differs from {self.first.key}.shared: keep one")
        if not self.table.shared and len(stated) > 1:
            raise InputError(f"to be inferred, {self.first.key} must have the same `shared` in every class")

    @property
    def shared(self) -> Shared:
        """Which sites have the same score, whether its prior or its distribution says so."""
        return self.table.shared or self.first.shared

    @property
    def has_one_value(self) -> bool:
        """Whether all sites have the same value, and not only the same score."""
        return self.shared is True and self.in_every_class and self.has_one_distribution

    @property
    def first(self) -> Parameter:
        """The parameter in the first class that gives it a distribution."""
        return next(iter(self.by_class.values()))

    @property
    def has_one_distribution(self) -> bool:
        """Whether all those classes give it the same distribution, at all their sites."""
        if any(parameter.mapped for parameter in self.by_class.values()):
            return False
        return len({repr(parameter.distribution) for parameter in self.by_class.values()}) == 1

    def common_distribution(self, key: str) -> Distribution | None:
        """That one distribution, which this key of its prior needs."""
        if not self.has_one_distribution:
            raise InputError(f"{key} needs the same distribution in every class and at every site")
        return self.first.distribution


class InferredParameters:
    """The parameters to infer. Each has a row of scores, and the rows are independent.

    Correlated parameters mix their rows, as an ensemble's draws do.

    Attributes
    ----------
    measured, notes
        Once the `priors` are made: by parameter, the sites and values that were measured, and what was left out.
    """

    def __init__(self, scenario: Scenario, sampler: SamplerTable) -> None:
        self.scenario = scenario
        self.measured: dict[str, tuple[Index, Array]] = {}
        self.notes: list[str] = []
        self._sampler = sampler
        found: dict[str, dict[int, Parameter]] = {}
        for index, soil in enumerate(scenario.classes):
            for name, parameter in soil.parameters.items():
                if parameter.distribution:
                    found.setdefault(name, {})[index] = parameter
        if not found:
            raise InputError("there is nothing to infer: give a parameter a distribution, which is then its prior")
        for name in sampler.priors:
            if name not in found:
                raise InputError(f"sampler.priors: '{name}' has no distribution. {suggest(name, found)}")
        every = [
            Inferred(name, by_class, sampler.priors.get(name, PriorTable()), len(by_class) == len(scenario.classes))
            for name, by_class in sorted(found.items())
        ]
        # The first of some correlated parameters keeps its row unmixed, which measured values need.
        self.inferred = sorted(every, key=lambda item: item.name not in sampler.priors)
        self._mixing = [self._mixing_in(index) for index in range(len(scenario.classes))]

    def values(self, scores: Array, sites: Index) -> dict[str, Array]:
        """Every varied parameter [..., column], from scores [parameter, ..., column] and each column's site."""
        scenario = self.scenario
        values = {name: np.tile(fixed, (*scores.shape[1:-1], 1)) for name, fixed in scenario.typical(sites).items()}
        for index in np.unique(scenario.class_of[sites]):
            soil = scenario.classes[index]
            here = scenario.class_of[sites] == index
            for item, weights in zip(self.inferred, self._mixing[index], strict=True):
                parameter = item.by_class.get(index)
                if parameter and parameter.distribution:
                    mixed = sum(weight * row[..., here] for weight, row in zip(weights, scores, strict=True) if weight)
                    values[item.name][..., here] = parameter.distribution_at(scenario.sites, sites[here]).from_score(
                        mixed
                    )
                elif item.name not in soil.parameters:
                    values[item.name][..., here] = soil.fixed_value(item.first.path)
        return values

    def is_mixed(self, row: int) -> bool:
        """Whether a parameter is correlated with an earlier one, so that its row of scores is not its own."""
        return any(np.delete(mixing[row], row).any() for mixing in self._mixing)

    def priors(self, observed: Index) -> tuple[Prior, ...]:
        """The prior of each parameter, for chains that move the ``observed`` sites."""
        priors = []
        for item in self.inferred:
            try:
                priors.append(self._prior(item, observed))
            except InputError as error:
                key = f"sampler.priors.{item.name}" if item.name in self._sampler.priors else f"sampler: {item.name}"
                raise InputError(f"{key}: {error}") from None
        if (self._sampler.terms or self._sampler.energy) and not any(isinstance(prior, FieldPrior) for prior in priors):
            raise InputError("sampler.terms and sampler.energy truncate a field, and no distribution has one")
        if not self._sampler.remainder and not (self._sampler.terms or self._sampler.energy):
            warn_of_unused(["sampler.remainder"], "neither sampler.terms nor sampler.energy truncates a field")
        return tuple(priors)

    def _mixing_in(self, index: int) -> Array:
        """The matrix that turns the independent rows of scores into the correlated ones of one class."""
        # A shared parameter is mixed also in a class that lacks it, so that all classes get the same from the others.
        rows = [row for row, item in enumerate(self.inferred) if index in item.by_class or item.shared]
        items = [self.inferred[row] for row in rows]
        parameters = [replace(item.by_class.get(index, item.first), shared=None) for item in items]
        correlation = np.eye(len(self.inferred))
        correlation[np.ix_(rows, rows)] = self.scenario.drawing.correlations.matrix(parameters)
        for later, earlier in np.argwhere(np.tril(correlation, -1)):
            first, second = self.inferred[earlier], self.inferred[later]
            has_other_keys = bool(second.table.given().keys() - {"shared"})
            if second.shared != first.shared or has_other_keys or first.table.length:
                raise InputError(
                    f"sampler.priors: {first.name} and {second.name} are correlated, so both or neither must be "
                    "shared, and in the same way, neither can have a length, and only one can have other keys"
                )
        return mixing_matrix(correlation)

    def _prior(self, item: Inferred, observed: Index) -> Prior:
        table = item.table
        sites = self.scenario.sites
        covariance = item.first.covariance
        if any(parameter.covariance != covariance for parameter in item.by_class.values()):
            raise InputError("it must have the same field in every class")
        if item.shared and covariance:
            raise InputError("a field cannot be shared, since it has a value at each site")
        if covariance is None:
            if keys := list(table.given("length", "log_mean", "log_sd", "measured")):
                raise InputError(f"{keys[0]} needs a distribution with a field")
            return PlainPrior(len(sites), observed, self._groups(item.shared) if item.shared else None)
        sites = sites.in_metres()
        assert sites.x is not None and sites.y is not None
        field = FieldPrior(
            covariance=covariance,
            x=sites.x,
            y=sites.y,
            observed=observed,
            lengths=_lengths(item) or covariance.length,
            remainder=self._sampler.remainder,
            measured=self._measured(item, table.measured) if table.measured else NOTHING_MEASURED,
        )
        field = replace(_with_moments(field, item), expansion=self._expansion(field))
        exact = int((field.measured.errors == 0).sum())
        if field.expansion and not field.remainder and exact >= field.expansion.terms:
            raise InputError(f"{exact} exact values leave none of its {field.expansion.terms} terms free; keep more")
        return field

    def _groups(self, shared: Shared) -> Index:
        """For each site, the number of the group that shares its score."""
        scenario = self.scenario
        keys = np.zeros(len(scenario.sites), np.uint64)
        for soil, here in scenario.classes_at(np.arange(len(keys))):
            keys[here] = group_keys(shared, soil, scenario.sites, np.flatnonzero(here))
        return np.unique(keys, return_inverse=True)[1]

    def _expansion(self, field: FieldPrior) -> Expansion | None:
        """The truncated expansion that the study asks for, or None to keep every mode.

        Keeping them all costs nothing, since chains move only the observed sites.
        """
        terms = self._sampler.terms
        energy = self._sampler.energy or 1.0
        length_x, length_y = field.lengths
        if not terms and energy == 1:
            return None
        if isinstance(length_x, Hyperparameter) or isinstance(length_y, Hyperparameter):
            raise InputError("a field whose length is inferred keeps all terms: leave out sampler.terms and energy")
        covariance = replace(field.covariance, length=(length_x, length_y))
        return Expansion(covariance, field.x, field.y, terms=terms, energy=energy)

    def _measured(self, item: Inferred, table: MeasuredTable) -> Measured:
        """A parameter's measured values as scores."""
        site, values, where = read_measured(
            table, item.name, item.first.path[-1], item.first.unit, self.scenario.sites, self.notes
        )
        self.measured[item.name] = site, values
        scores = np.empty(site.size)
        errors = np.empty(site.size)
        for row, (value, at) in enumerate(zip(values, site, strict=True)):
            parameter = item.by_class.get(self.scenario.class_of[at])
            if parameter is None or parameter.distribution is None:
                raise InputError(f"{where[row]}: the class of this site gives it no distribution")
            # The sd of the score's error, from the scores a hundredth of an sd to either side.
            around = value * np.exp(np.arange(-1, 2) * table.error / 100)
            distribution = parameter.distribution_at(self.scenario.sites, site[row : row + 1])
            below, scores[row], above = distribution.to_score(around)
            errors[row] = abs(above - below) * 50
            if not abs(scores[row]) < _PRIOR_REACH:
                raise InputError(
                    f"{where[row]}: {value:g} {parameter.unit} is out of the prior's reach, whose median is "
                    f"{distribution.from_score(0.0).item():g}; if it is in another unit, set `unit`"
                )
            if not table.error and at in site[:row]:
                raise InputError(f"{where[row]}: this site has an exact value already; average them, or set `error`")
        return Measured(site, scores, errors)


def _lengths(item: Inferred) -> tuple[FixedOrInferred, FixedOrInferred] | None:
    """The correlation lengths (m) along x and y that a parameter's prior gives, if it gives any."""
    given = item.table.length
    if not given:
        return None
    if len(given) == 1:
        both = fixed_or_inferred(given[0], f"{item.name}_length", "m")
        return both, both
    along_x = fixed_or_inferred(given[0], f"{item.name}_length_x", "m")
    along_y = fixed_or_inferred(given[1], f"{item.name}_length_y", "m")
    return along_x, along_y


def _with_moments(field: FieldPrior, item: Inferred) -> FieldPrior:
    """The field with the ``log_mean`` and ``log_sd`` that its prior gives in place of its distribution's."""
    given = item.table.given("log_mean", "log_sd")
    if not given:
        return field
    key = next(iter(given))
    stated = item.common_distribution(key)
    if not isinstance(stated, LogNormal) or stated.min > 0 or stated.max < np.inf:
        raise InputError(f"{key} needs a lognormal distribution without min and max")
    mean = fixed_or_inferred(given.get("log_mean", stated.log_mean), f"{item.name}_log_mean")
    sd = fixed_or_inferred(given.get("log_sd", stated.log_sd), f"{item.name}_log_sd")
    return replace(field, mean=mean, sd=sd, stated=(stated.log_mean, stated.log_sd))


def read_measured(
    table: MeasuredTable, name: str, key: str, unit: str, sites: Sites, notes: list[str] | None = None
) -> tuple[Index, Array, list[str]]:
    """The site, value in ``unit`` and line of each measurement, from a column called ``name`` or ``key``.

    What is left out is added to ``notes``.
    """
    sheet = table.read()
    column = table.column or (name if name in sheet else key)
    values = sheet.numbers(column, missing_ok=True) * convert(1.0, table.unit or sheet.unit(column) or unit, unit)
    present = ~np.isnan(values)
    sheet = sheet.take(present)
    values = values[present]
    site = place(table, sheet, sites)[0] if values.size else np.empty(0, np.int64)
    rows = np.flatnonzero(site >= 0)
    if not rows.size:
        raise InputError(f"{sheet.name} has no value of {column} at the study's sites")
    if notes is not None and not present.all():
        notes.append(f"{(~present).sum():,} gaps in {column} of {sheet.name} are skipped")
    if notes is not None and rows.size < site.size:
        notes.append(
            f"{site.size - rows.size:,} values of {column} in {sheet.name} lie outside the sites and are dropped"
        )
    return site[rows], values[rows], [sheet.where(row) for row in rows.tolist()]
