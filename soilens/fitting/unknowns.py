"""What a fit of a hydraulic model looks for, and where it starts."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from soilens.declaration import Search, keys_of
from soilens.errors import InputError
from soilens.soil import Durner, ModifiedVanGenuchten, Soil

_ALPHA_STARTS = (0.003, 0.02, 0.1)  # 1/cm
_MODE_STARTS = (0.0003, 0.003, 0.02, 0.2)  # 1/cm: any two of these are Durner's alphas
_SHARE_STARTS = (0.15, 0.6)
_KEYS_OF_MODES = {"alpha", "n", "w2", "alpha2", "n2"}
# The modified van Genuchten model's own keys are limited by others, so each is sought as a departure from its limit.
_DEPARTURES = {
    "theta_m": Search(1e-5, 0.2, 3e-3, logarithmic=True),  # theta_m - theta_s
    "theta_k": Search(0.0, 0.6, 0.03),  # the share of the pore space that is drained there
    "k_k": Search(1e-5, 1.0, 0.2, logarithmic=True),  # k_k / k_s
}
_DRAINED_STARTS = (0.005, 0.1, 0.25)
_HEADS_FOR_A_KINK = 4  # at which conductivity was measured


@dataclass(frozen=True)
class Unknowns:
    """The numbers of a model that one fit looks for, and those that it holds (in cm and days)."""

    model: type[Soil]
    searches: Mapping[str, Search]
    fixed: Mapping[str, float]

    def soil(self, values: Mapping[str, float]) -> Soil:
        """The soil that has these values of the unknowns."""
        numbers: dict[str, Any] = {**values, **self.fixed}
        if self.model is ModifiedVanGenuchten:
            theta_r, theta_s = numbers["theta_r"], numbers["theta_s"]
            if "theta_m" in values:
                numbers["theta_m"] = min(theta_s + values["theta_m"], 1.0)
            if "theta_k" in values:
                numbers["theta_k"] = theta_s - values["theta_k"] * (theta_s - theta_r)
            if "k_k" in values:
                numbers["k_k"] = values["k_k"] * numbers["k_s"]
        return self.model(**numbers)

    def starts(self, guess: Mapping[str, float]) -> list[list[float]]:
        """Values of the unknowns to start from. ``guess`` has those that the measurements suggest."""
        usual: dict[str, Any] = {name: search.start for name, search in self.searches.items()} | dict(guess)
        starts = [tuple((usual | varied)[name] for name in self.searches) for varied in self._variations()]
        return [list(start) for start in dict.fromkeys(starts)]

    def in_order(self, soil: Soil) -> Soil:
        """The same curves with Durner's coarser mode as the second, unless a fixed key says which is which."""
        if not isinstance(soil, Durner) or not self._modes_may_swap or soil.alpha <= soil.alpha2:
            return soil
        return replace(soil, alpha=soil.alpha2, n=soil.n2, w2=1 - soil.w2, alpha2=soil.alpha, n2=soil.n)

    @property
    def _modes_may_swap(self) -> bool:
        return _KEYS_OF_MODES.isdisjoint(self.fixed)

    def _variations(self) -> Iterator[dict[str, Any]]:
        """What differs from start to start."""
        if self.model is Durner:
            pairs = itertools.combinations if self._modes_may_swap else itertools.permutations
            for (alpha, alpha2), w2 in itertools.product(pairs(_MODE_STARTS, 2), _SHARE_STARTS):
                yield {"alpha": alpha, "alpha2": alpha2, "w2": w2}
        else:
            for alpha in _ALPHA_STARTS:
                yield {self.model._SIZE_KEY: self.model._size_for(alpha)}
            if "theta_k" in self.searches:
                for drained in _DRAINED_STARTS:
                    yield {"alpha": _ALPHA_STARTS[1], "theta_k": drained}


def searches_of(model: type[Soil], fixed: Mapping[str, float]) -> dict[str, Search]:
    """The numbers that every fit of a model looks for, and where."""
    return {name: key.search for name, key in keys_of(model).items() if key.search and name not in fixed}


def candidates(model: type[Soil], fixed: Mapping[str, float], water_contents: int, k_heads: int) -> list[Unknowns]:
    """The fits to choose from, the simplest first, given so many water contents and heads with a conductivity."""
    if model is not ModifiedVanGenuchten:
        return [Unknowns(model, searches_of(model, fixed), fixed)]
    if "theta_a" in fixed:  # theta_r then has no part in the curves
        fixed = {"theta_r": fixed["theta_a"], **fixed}
    searches = _within_fixed_limits(searches_of(model, fixed), fixed)
    entries: list[Sequence[str]] = [()]
    if "theta_m" not in fixed and water_contents > len(searches.keys() - {"k_s"}):
        entries.append(["theta_m"])
    kinks: list[Sequence[str]] = [()]
    of_kink = [name for name in ("theta_k", "k_k") if name not in fixed]
    if len(of_kink) == 1 and k_heads > 1:  # the one that is held needs the other
        kinks = [of_kink]
    elif of_kink and k_heads >= _HEADS_FOR_A_KINK:
        kinks.append(of_kink)
    return [
        Unknowns(model, searches | {name: _DEPARTURES[name] for name in (*entry, *kink)}, fixed)
        for kink, entry in itertools.product(kinks, entries)
    ]


def _within_fixed_limits(searches: dict[str, Search], fixed: Mapping[str, float]) -> dict[str, Search]:
    """The searches for theta_s and k_s, narrowed to what the fixed keys of the modified model allow."""
    narrowed = dict(searches)
    if theta_s := searches.get("theta_s"):
        low, high = fixed.get("theta_k", theta_s.low), fixed.get("theta_m", theta_s.high)
        if not low < high:
            raise InputError(f"theta_s has no room between theta_k ({low:g}) and theta_m ({high:g}); fix it too")
        narrowed["theta_s"] = replace(theta_s, low=low, high=high)
    if "k_s" in searches and "k_k" in fixed:
        # The margin outlasts the rounding of a logarithm.
        low = fixed["k_k"] * (1 + 1e-12)
        narrowed["k_s"] = replace(searches["k_s"], low=low, high=max(searches["k_s"].high, 10 * low))
    return narrowed
