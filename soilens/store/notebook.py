"""Tell whether this is a notebook, and add to how it displays results."""

import html
import sys
from typing import Any

import xarray as xr

from soilens.analysis.pressure_head import NOTE, STORED


def notebook_shell() -> Any:
    """IPython's shell if this process is a Jupyter kernel, and otherwise None. IPython is not imported for this."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return shell if hasattr(shell, "kernel") else None


def note_head_in_displays() -> None:
    """Have a notebook say under results how to get their pressure head. An attribute would end up in exports."""
    shell = notebook_shell()
    if shell is None:
        return
    formatter = shell.display_formatter.formatters["text/html"]
    if xr.Dataset not in formatter:  # a user's own display comes first
        formatter.for_type(xr.Dataset, _with_note)


def _with_note(dataset: xr.Dataset) -> str:
    """xarray's own display of any dataset, with the note if it holds results that have a pressure head."""
    page = dataset._repr_html_()
    if STORED in dataset.data_vars and "soilens_format" in dataset.attrs:
        page += f"<p>{html.escape(NOTE)}</p>"
    return page
