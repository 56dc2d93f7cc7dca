"""Tell whether this is a notebook, and add to how it displays results."""

import sys
from typing import Any

from soilens.display.datasets import extend_notebook_display


def notebook_shell() -> Any:
    """IPython's shell if this process is a Jupyter kernel, and otherwise None. IPython is not imported for this."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return shell if hasattr(shell, "kernel") else None


def note_head_in_displays() -> None:
    """Have a notebook say under results how to get their pressure head. An attribute would end up in exports."""
    extend_notebook_display()
