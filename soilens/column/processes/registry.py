"""The surface processes that a study can switch on, each with a table ``[column.NAME]``."""

from pkgutil import resolve_name

from soilens.column.processes.base import SurfaceProcess

# In the order in which water passes them, as in "snow": "soilens.column.processes.snow:Snow".
# The canopy comes before them all. Its numbers are series of [forcing], so the weather applies it.
_CLASSES: dict[str, str] = {
}  # fmt: skip

PROCESSES: dict[str, type[SurfaceProcess]] = {name: resolve_name(path) for name, path in _CLASSES.items()}
