"""What a summary says of an emulator or a best fit: how it was made, its modes, and the solver's own error.

An ``entry`` is a scenario's `SavedSurrogate.describe`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from soilens.inversion.judging.remarks import solver_error_warning
from soilens.inversion.one_column.refining import wanted_bias

_NAMED_PARAMETERS = 3
_NOTABLE_SHARE = 0.05  # of the posterior: less leaves a 90% interval nearly as it is
# The sd of a best fit's error in the log likelihood, for each unknown. Harmless bends of ridges give up to 2.
_FAR_FROM_GAUSSIAN = 4.0


def is_emulated(entry: Mapping[str, Any]) -> bool:
    """Whether the entry is that of `Calibrated`."""
    return "unknowns" in entry


def search_notes(entry: Mapping[str, Any]) -> Iterator[str]:
    """How the posterior was found, and what modes it has."""
    solves = f"{entry['solves']:,} solves" + (f" ({entry['failed']:,} failed)" if entry["failed"] else "")
    if entry["method"] == "best_fit":
        yield f"The best fit took {solves}."
    else:
        note = f"Emulator: from {solves}. It errs by {entry['likelihood_error']:.2g} in the log likelihood."
        yield f"{note} The solver has the last word on every step." if entry["second_stage"] else note
    if entry["nodes"]:
        corrected = ", corrected by a finer one at the best fit" if entry["corrected"] else ""
        yield (
            f"Grid: {entry['nodes']:,} fixed nodes{corrected}. Its error moves no parameter by more than about "
            f"{entry['solver_bias']:.1f} of its sd."
        )
    if len(entry["modes"]) > 1 and entry["method"] != "best_fit":
        yield f"The posterior has {_modes_in_words(entry)}. The draws weigh them, so a median may fall in between."


def search_warnings(entry: Mapping[str, Any]) -> Iterator[str]:
    """Warnings of modes that a best fit leaves out, and of errors of the emulator or the solver that matter."""
    if len(entry["modes"]) > 1 and entry["method"] == "best_fit":
        yield (
            f"the search found {_modes_in_words(entry)}. The intervals are those of the first alone; leave out "
            "sampler.method to weigh them all"
        )
    yield from _best_fit_warnings(entry) if entry["method"] == "best_fit" else _emulator_warnings(entry)
    if entry.get("solver_bias", 0) > 1.5 * wanted_bias(entry["unknowns"]):
        yield solver_error_warning(entry["solver_bias"])


def _emulator_warnings(entry: Mapping[str, Any]) -> Iterator[str]:
    """Warnings of modes that the chains may never reach, and of an emulator that stands alone and should not."""
    if len(entry["modes"]) > 1 and entry["sites"] > 1:
        yield (
            "the posterior has separate modes and several sites. Each site's modes combine with the others', so the "
            'draws may lack some, whatever R-hat says; invert the sites one by one, or try sampler.method = "hmc"'
        )
    elif entry["dropped"] > _NOTABLE_SHARE:
        yield (
            "the search found more separate modes than the chains can visit, so the draws may lack about "
            f"{entry['dropped']:.0%} of the posterior, whatever R-hat says; narrow the priors, or add observations"
        )
    if not entry["second_stage"] and entry["likelihood_error"] > 0.5:
        yield "the emulator is not close enough to stand in for the solver; leave out sampler.exact = false"


def _best_fit_warnings(entry: Mapping[str, Any]) -> Iterator[str]:
    """Warnings of what the solver found when it was given some of a best fit's draws."""
    if entry["unsolved"]:
        yield (
            f"about {entry['unsolved']:.0%} of the best fit's draws cannot be solved, so its intervals may hold "
            "impossible values. Keep the priors to possible ones with min and max, or leave out sampler.method"
        )
    if entry["likelihood_error"] > _FAR_FROM_GAUSSIAN * entry["unknowns"]:
        yield (
            "the posterior is far from a Gaussian, as where a boundary or a front passes a sensor, so the best fit's "
            "intervals may be far off; leave out sampler.method"
        )


def _modes_in_words(entry: Mapping[str, Any]) -> str:
    """The modes' shares, and the values of the parameters in which they differ most."""
    modes = entry["modes"]

    def spread(name: str) -> float:
        scores = [mode["scores"][name] for mode in modes]
        return max(scores) - min(scores)

    names = sorted(modes[0]["values"], key=spread, reverse=True)[:_NAMED_PARAMETERS]
    parts = []
    for mode in modes:
        values = ", ".join(f"{name} = {mode['values'][name]:.3g}" for name in names)
        parts.append(f"about {mode['share']:.0%} near {values}")
    return f"{len(modes)} separate modes: {'; '.join(parts)}"
