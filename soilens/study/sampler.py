"""The ``[sampler]`` table: the chains, and what an inversion adds to the study's distributions."""

from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from soilens.errors import ParameterError
from soilens.mcmc import Method
from soilens.schema.numbers import Number, SharedKey, Varies
from soilens.schema.table import Pure, Table, declared
from soilens.study.observation_checks import require_one_positive_value, require_one_value
from soilens.study.observations import PlacedTable

_WARMUP = {"emulator": 100, "best_fit": 0, "hmc": 200, "pcn": 2000, "random_walk": 2000, "independence": 500}
_WARMUP_IN_WORDS = ", ".join(f'{steps:,} for `"{method}"`' for method, steps in _WARMUP.items())


class MeasuredTable(PlacedTable):
    """Measured values of a parameter. ``error`` is the sd of their logarithm's error, and 0 if they are exact."""

    column: str | None = declared(
        "The column of the measured values.", default=None, otherwise="NAME, or its key such as `k_s`"
    )
    unit: str | None = declared(
        "The unit of the measured values.", default=None, otherwise="the file's, or else the key's"
    )
    error: Annotated[Pure, Field(ge=0, le=10)] = declared(
        "The standard deviation of the error in their logarithm. It is 0 if they are exact.", default=0.0
    )


class PriorTable(Table):
    """What an inversion adds to one parameter's distribution.

    ``length`` (m; one for both axes, or one for each), ``log_mean`` and ``log_sd`` replace those of the distribution,
    and are inferred if they have a distribution themselves.
    """

    shared: SharedKey = declared(
        'Which sites have the same value: `true`, `"class"` or an attribute, as in a distribution. It may stand in '
        "the distribution instead, and only there does it hold for `synthesize` too. Without it or a `field`, each "
        "site has its own value.",
        default=False,
    )
    length: Annotated[tuple[Annotated[Number, Varies("m")], ...], Field(min_length=1, max_length=2)] | None = declared(
        "A field's correlation length, or a list of two. Give a distribution to infer it.",
        default=None,
        otherwise="the field's",
    )
    log_mean: Annotated[Number | None, Varies("")] = declared(
        "The mean of a lognormal field's natural logarithm. Give a distribution to infer it.",
        default=None,
        otherwise="the distribution's",
    )
    log_sd: Annotated[Number | None, Varies("")] = declared(
        "The standard deviation of a lognormal field's natural logarithm. Give a distribution to infer it.",
        default=None,
        otherwise="the distribution's",
    )
    measured: MeasuredTable | None = declared(
        "Measured values of the parameter, on which its field is conditioned.", default=None
    )

    @field_validator("length", mode="before")
    @classmethod
    def _one_or_two(cls, length: Any) -> Any:
        return length if length is None or isinstance(length, list | tuple) else (length,)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for length in self.length or ():
            require_one_positive_value("length", length)
        require_one_value("log_mean", self.log_mean)
        require_one_positive_value("log_sd", self.log_sd)
        return self


class SamplerTable(Table):
    """How many chains to run, for how long and by which method."""

    chains: Annotated[StrictInt, Field(gt=0, le=1024)] = declared("The number of Markov chains.", default=4)
    draws: Annotated[StrictInt, Field(gt=0, le=10_000_000)] = declared(
        "The number of draws that are kept of each chain. Raise it and run again to extend a store.", default=1000
    )
    warmup: Annotated[StrictInt, Field(ge=0, le=10_000_000)] | None = declared(
        f"The number of steps that adapt the sampler and are not kept. It is by default {_WARMUP_IN_WORDS}.",
        default=None,
        otherwise="by `method`",
    )
    thin: Annotated[StrictInt, Field(gt=0, le=100_000)] = declared(
        "The number of steps from one kept draw to the next.", default=1
    )
    method: Method = declared("How the posterior is sampled.", default="auto")
    exact: StrictBool | None = declared(
        "Whether the solver accepts or rejects each step that its fast stand-in, the surrogate, proposes. With "
        '`"emulator"` the default is `true`.',
        default=None,
        otherwise="only where needed",
    )
    surrogate: StrictBool = declared(
        "Whether a fast stand-in for the solver is used. If not, the solver judges every proposal, as in Das et al. "
        '(2010). That works only with `"pcn"`, `"random_walk"` and `"independence"`.',
        default=True,
    )
    terms: Annotated[StrictInt, Field(gt=0)] | None = declared(
        "Truncates each field's Karhunen-Loève expansion at this number of terms.", default=None, otherwise="all"
    )
    energy: Annotated[Pure, Field(gt=0, le=1)] | None = declared(
        "Truncates that expansion at this share of the variance, such as 0.99, in place of `terms`.",
        default=None,
        otherwise="all",
    )
    remainder: StrictBool = declared(
        "Whether the variance that a truncation drops is added to each site, independently.", default=True
    )
    priors: dict[str, PriorTable] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.terms and self.energy:
            raise ParameterError("terms", "cannot be given together with energy")
        if not self.surrogate and self.method not in ("pcn", "random_walk", "independence"):
            problem = f'is needed by method = "{self.method}"; choose "pcn", "random_walk" or "independence"'
            raise ParameterError("surrogate", problem)
        if self.method == "best_fit" and self.exact:
            raise ParameterError("exact", 'does not apply to method = "best_fit", whose draws are approximate')
        if not self.surrogate and self.exact is False:
            raise ParameterError("exact", "cannot be false without a surrogate")
        return self

    def defaults(self) -> dict[str, Any]:
        return {} if self.method == "auto" else {"warmup": self.warmup_steps}

    @property
    def warmup_steps(self) -> int:
        """The steps that each chain takes before its first draw, once ``auto`` has been settled."""
        return _WARMUP[self.method] if self.warmup is None else self.warmup
