"""The record of a store's numerical error: one file in the folder of the status, where readers of Zarr do not look."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from soilens.analysis.bias import Bias, ScenarioBias
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import STATUS
from soilens.store.location import Location
from soilens.store.root import read_attributes
from soilens.study.state_record import StateRecord

_KEY = f"{STATUS}/numerical_error.json"


@dataclass(frozen=True)
class BiasRecord:
    """The ``checks`` that were made, of so many ``scenarios`` with a Richards solver, and what the study ``asked``."""

    asked: bool | int | None
    scenarios: int
    checks: list[ScenarioBias]


def write_biases(claim: Claim, record: BiasRecord) -> None:
    """Keep the record of a store whose blocks are all written."""
    claim.confirm()
    data = asdict(record) | {"covers": _extent(read_attributes(claim.location))}
    # By way of text, so that NaN becomes null, which any reader of JSON knows.
    claim.location.write_json(_KEY, json.loads(json.dumps(data), parse_constant=lambda _: None))


def remove_biases(claim: Claim) -> None:
    """Drop the record of a store whose results are about to change."""
    claim.location.remove(_KEY)


def read_biases(location: Location, attributes: Mapping[Any, Any]) -> BiasRecord | None:
    """A store's record. None if it has none, if that is damaged, or if the store has grown since."""
    data = location.read_json(_KEY)
    try:
        if data["covers"] != _extent(attributes):
            return None
        return BiasRecord(data["asked"], data["scenarios"], [_check_from(check) for check in data["checks"]])
    except (AttributeError, KeyError, TypeError):
        return None


def stored_checks(location: Location) -> list[ScenarioBias]:
    """The checks in the record of a store, if it has one."""
    record = read_biases(location, read_attributes(location))
    return record.checks if record else []


def _extent(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """What can grow in a store: its members, and the last day of each scenario if it keeps its state."""
    states = StateRecord.of(attributes)
    ends = [period.ends[-1] for period in states.periods] if states else []
    return {"members": json.loads(attributes["study"]).get("members", 1), "ends": ends}


def _check_from(data: dict[str, Any]) -> ScenarioBias:
    results = {}
    for name, numbers in data["results"].items():
        own: dict[str, Any] = {key: np.nan if value is None else value for key, value in numbers.items()}
        results[name] = Bias(**own)
    return ScenarioBias(**data | {"index": tuple(data["index"]), "results": results})
