"""What every table of a study is built from: the base model, quantities with units, and paths."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator

from soilens.errors import InputError, ParameterError, suggest
from soilens.units import quantity


class Table(BaseModel):
    """A table of a study. Validators raise `InputError`, or `ParameterError` to name a key within the table."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise ParameterError(str(key), f"is not a known key. {suggest(str(key), known)}")
        return data


def to_number(value: Any, unit: str, *, infinite: bool = False) -> float:
    """A number, or text with a unit, as a number in ``unit``."""
    if isinstance(value, str):
        number = quantity(value, unit)
    elif isinstance(value, bool) or not hasattr(value, "__float__") or getattr(value, "ndim", 0) > 0:
        raise InputError(f"must be a number{f' in {unit}, or text with a unit' if unit else ''}, not {value!r}")
    else:
        number = float(value)
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise InputError(f"must be a finite number, not {number}")
    return number


@dataclass(frozen=True)
class In:
    """Marks a fixed number's unit, as in ``Annotated[float, In("cm")]``, and lets it be text with any unit."""

    unit: str

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(lambda value: to_number(value, self.unit)).__get_pydantic_core_schema__(source, handler)


def _beside_study(path: Path, info: ValidationInfo) -> Path:
    return (Path((info.context or {}).get("folder", ".")) / path.expanduser()).absolute()


Centimetres = Annotated[float, In("cm")]
Metres = Annotated[float, In("m")]
Days = Annotated[float, In("d")]
Pure = Annotated[float, In("")]
StudyPath = Annotated[Path, AfterValidator(_beside_study)]
"""A path relative to the study file, made absolute with the validation context's ``folder``."""
