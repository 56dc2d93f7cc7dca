"""How far a number may move from its record.

A limit is a function of a fact's name and of all the recorded facts of its case. It gives the difference allowed in
that fact's values, or None if they are free. With ``SOILENS_PROMISES=rounding``, `rounding` replaces every limit.
"""

import os

import numpy as np

AT_ROUNDING_LEVEL = os.environ.get("SOILENS_PROMISES") == "rounding"
SOLVER_DIAGNOSTICS = {"iterations", "krylov_iterations", "time_reached", "balance_error", "discharge_capped"}
FLOWS = ("infiltration", "runoff", "evaporation", "transpiration", "drainage")
# The other kinds of observation, as the solver gives them at the priors' medians.
SIMULATED_PRIORS = {
    f"constant_data.{kind}_prior"
    for kind in (*FLOWS, "head", "water_table", "storage", "snow", "flux", "drain_outflow", "evapotranspiration")
}


def magnitude(fact):
    """The size of each value."""
    return np.abs(np.nan_to_num(np.array(fact["values"], float), posinf=0, neginf=0))


def is_drawn_or_given(name, fact):
    """Parameters and coordinates, which no solver has a part in."""
    is_coordinate = name.rpartition(".")[2] in ("time", "depth", "x", "y", "area", *fact.get("dims", ()))
    return is_coordinate or "study_key" in fact


def share_of_largest(share):
    """A limit that keeps draws to 12 digits, and allows results this share of their largest value."""

    def limit(name, facts):
        fact = facts[name]
        if is_drawn_or_given(name, fact):
            return 1e-12 * magnitude(fact)
        return share * magnitude(fact).max(initial=0) + 1e-9

    return limit


formula = share_of_largest(1e-6)  # closed forms and quadrature
weather = share_of_largest(1e-4)  # water that a soil under no stress takes in or gives up just as it is told
fitted = share_of_largest(1e-3)  # the end of a search


def richards(name, facts):
    """Room to retune the grid and the time steps: 0.3% of the water moved (the largest flow), and 0.003 in theta."""
    fact = facts[name]
    if is_drawn_or_given(name, fact):
        return 1e-12 * magnitude(fact)
    if name in SOLVER_DIAGNOSTICS:
        return None
    if name.startswith("theta"):
        return 0.003
    if name.startswith("head"):
        return 1 + 0.05 * magnitude(fact)  # in moist loam, about as much as 0.003 in theta
    if "water_table" in name:
        return 1.0
    return 0.003 * max(magnitude(facts[f"total_{flow}"]).max() for flow in FLOWS)


def upscaled_richards(name, facts):
    """Each scheme's outputs rest on the Richards solver. Many soils fit about equally well, so a fitted one is free."""
    if not name.startswith("values."):
        return None
    fact = facts[name]
    is_fitted = np.array([row.endswith("fitted") for row in fact["rows"]])
    if name == "values.theta":
        return np.where(is_fitted, np.inf, 0.003)
    moved = max(magnitude(facts[f"values.{flow}"]).max() for flow in FLOWS if f"values.{flow}" in facts)
    return np.where(is_fitted, np.inf, 0.003 * moved)


def posterior(name, facts):
    """Another processor or solver sends chains along another path, so only where they go is held."""
    group, _, variable = name.partition(".")
    if group == "mean":
        return 0.5 * magnitude(facts[f"sd.{variable}"]) + 1e-9
    if group == "sd":
        return 0.4 * magnitude(facts[name]) + 1e-9
    if name == "last_draw.constant_data.theta_prior":
        return 0.003
    if group == "last_draw" and variable in SIMULATED_PRIORS:
        return 0.02 * magnitude(facts[name]) + 0.01  # cm: heads and water tables by their size, and small flows
    if name.startswith(("last_draw.observed_data.", "last_draw.constant_data.")):
        return 1e-9 * magnitude(facts[name])
    return None


def names_only(name, facts):
    """For numbers that are worked out from chains or from the Richards solver, and are held at their source."""
    return


def rounding(name, facts):
    """Nine digits, or the last digit of numbers that were stored in single precision."""
    values = magnitude(facts[name])
    is_single = np.array_equal(values, values.astype(np.float32)) and not np.array_equal(values, values.round(3))
    return (2e-7 if is_single else 1e-9) * values + 1e-12


def differences(recorded, present, limit):
    """What the present facts lack of the recorded ones, or have otherwise. Whatever they add is no difference."""
    found = []
    for name, old in recorded.items():
        if name not in present:
            found.append(f"{name} is gone")
            continue
        new = with_rows(present[name], old.get("rows"))
        for key in old:
            same = same_values(name, recorded, new, limit) if key == "values" else old[key] == new.get(key)
            if not same:
                found.append(f"{name}: {key} changed from {old[key]} to {new.get(key)}")
    return found


def with_rows(fact, wanted):
    """A table's column without the rows that have been added since."""
    if wanted is None or "rows" not in fact:
        return fact
    kept = [index for index, row in enumerate(fact["rows"]) if row in wanted]
    return fact | {key: [fact[key][index] for index in kept] for key in ("rows", "values")}


def same_values(name, recorded, fact, limit):
    if "values" not in fact:
        return False
    old, new = np.array(recorded[name]["values"]), np.array(fact["values"])
    if old.shape != new.shape:
        return False
    if old.dtype.kind == "U" or new.dtype.kind == "U":
        return np.array_equal(old, new)
    if AT_ROUNDING_LEVEL:
        allowed = rounding(name, recorded)
    elif old.dtype.kind == "f" or limit in (posterior, names_only):
        allowed = limit(name, recorded)
    else:  # counts and statuses
        allowed = None if name.rpartition(".")[2] in SOLVER_DIAGNOSTICS else 0
    if allowed is None:
        return True
    old, new = old.astype(float), new.astype(float)
    with np.errstate(invalid="ignore"):
        is_same = (old == new) | (np.isnan(old) & np.isnan(new)) | (np.abs(new - old) <= allowed)
    return bool(is_same.all())
