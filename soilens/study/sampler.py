"""The ``[sampler]`` table: the chains, and what an inversion adds to the study's distributions."""

from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from soilens.errors import ParameterError
from soilens.mcmc import Method
from soilens.schema.numbers import Number, SharedKey, Varies
from soilens.schema.table import Pure, Table
from soilens.study.observations import PlacedTable, require_one_positive_value, require_one_value

_WARMUP = {"emulator": 100, "best_fit": 0, "hmc": 200, "pcn": 2000, "random_walk": 2000, "independence": 500}


class MeasuredTable(PlacedTable):
    """Measured values of a parameter. ``error`` is the sd of their logarithm's error, and 0 if they are exact."""

    column: str | None = None
    unit: str | None = None
    error: Annotated[Pure, Field(ge=0, le=10)] = 0.0


class PriorTable(Table):
    """What an inversion adds to one parameter's distribution.

    ``length`` (m; one for both axes, or one for each), ``log_mean`` and ``log_sd`` replace those of the distribution,
    and are inferred if they have a distribution themselves.
    """

    shared: SharedKey = False
    length: Annotated[tuple[Annotated[Number, Varies("m")], ...], Field(min_length=1, max_length=2)] | None = None
    log_mean: Annotated[Number | None, Varies("")] = None
    log_sd: Annotated[Number | None, Varies("")] = None
    measured: MeasuredTable | None = None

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
    """How many chains to run, for how long and by which method. docs/inversion.md has each key."""

    chains: Annotated[StrictInt, Field(gt=0, le=1024)] = 4
    draws: Annotated[StrictInt, Field(gt=0, le=10_000_000)] = 1000
    warmup: Annotated[StrictInt, Field(ge=0, le=10_000_000)] | None = None
    thin: Annotated[StrictInt, Field(gt=0, le=100_000)] = 1
    method: Method = "auto"
    exact: StrictBool | None = None
    surrogate: StrictBool = True
    terms: Annotated[StrictInt, Field(gt=0)] | None = None
    energy: Annotated[Pure, Field(gt=0, le=1)] | None = None
    remainder: StrictBool = True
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
