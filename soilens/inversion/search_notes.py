"""What a summary says of an emulator or a best fit: how it was made, its modes, and the solver's own error.

An ``entry`` is a scenario's `SavedSurrogate.describe`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from soilens.inversion.calibration import wanted_bias
from soilens.inversion.remarks import solver_error_warning

_NAMED_PARAMETERS = 3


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
        shifted = ", corrected by a finer one at the best fit" if entry["shifted"] else ""
        yield (
            f"Grid: {entry['nodes']:,} fixed nodes{shifted}. Its error moves no parameter by more than about "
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
    if entry["method"] != "best_fit" and not entry["second_stage"] and entry["likelihood_error"] > 0.5:
        yield "the emulator is not close enough to stand in for the solver; leave out sampler.exact = false"
    if entry.get("solver_bias", 0) > 2 * wanted_bias(entry["unknowns"]):
        yield solver_error_warning(entry["solver_bias"])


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
