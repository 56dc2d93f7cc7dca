"""A layer's ``uncertainty``: the normal scores by which its soil departs from Rosetta's prediction."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import ValidationError

from soilens.errors import ParameterError, suggest
from soilens.schema.numbers import Number, Random, Varies
from soilens.schema.table import Table, declared, first_problem
from soilens.soil.pedotransfer import NUMBERS

_Score = Annotated[Number | None, Varies("")]
_DRAWN = "a standard normal draw"
_PASSED_ON = {
    "shared": "Which sites of a member have the same scores, as in a distribution.",
    "field": "Correlates the scores in space, as in a distribution.",
}


class UncertaintyTable(Table):
    """A score for each number that is drawn. Each is an ordinary parameter, such as ``A_uncertainty_k_s``."""

    READ_FIRST = _PASSED_ON

    theta_r: _Score = declared("The score by which `theta_r` departs from Rosetta's.", default=None, otherwise=_DRAWN)
    theta_s: _Score = declared("The score by which `theta_s` departs from Rosetta's.", default=None, otherwise=_DRAWN)
    alpha: _Score = declared("The score by which `alpha` departs from Rosetta's.", default=None, otherwise=_DRAWN)
    n: _Score = declared("The score by which `n` departs from Rosetta's.", default=None, otherwise=_DRAWN)
    k_s: _Score = declared("The score by which `k_s` departs from Rosetta's.", default=None, otherwise=_DRAWN)


def scores_for(written: Any, overruled: Collection[str]) -> Any:
    """The keys of an `UncertaintyTable` for what a layer has as its ``uncertainty``; None if nothing is drawn.

    Each number that is not ``overruled`` gets a standard normal score, unless the table gives it another.
    """
    if isinstance(written, UncertaintyTable):
        return written
    if written is None or written is False:
        return None
    if written is not True and not isinstance(written, Mapping):
        raise ParameterError("uncertainty", 'must be true, false, or a table such as { shared = "class" }')
    keys = {} if written is True else dict(written)
    known = (*_PASSED_ON, *NUMBERS)
    for key in keys:
        if key not in known:
            raise ParameterError(f"uncertainty.{key}", f"is not a known key. {suggest(str(key), known)}")
        if key in overruled:
            raise ParameterError(f"uncertainty.{key}", f"does not apply, since the layer has its own {key}")
    score = {"distribution": "normal", "mean": 0.0, "sd": 1.0} | {key: keys[key] for key in _PASSED_ON if key in keys}
    try:
        Random.model_validate(score)
    except ValidationError as error:
        path, problem = first_problem(error, score)
        raise ParameterError(".".join(("uncertainty", *path)), problem.lstrip(": ")) from None
    return {name: keys.get(name, score) for name in NUMBERS if name not in overruled}
