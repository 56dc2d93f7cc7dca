"""The surface processes that a study can switch on, each with a table ``[column.NAME]``."""

from pkgutil import resolve_name

from soilens.column.processes.base import SurfaceProcess

# In the order in which they act. Interception and showers have no table, and follow them: see `surface.processes_of`.
_CLASSES = {
    "vegetation": "soilens.column.processes.vegetation:Vegetation",
    "snow": "soilens.column.processes.snow:Snow",
    "irrigation": "soilens.column.processes.irrigation:Irrigation",
}

PROCESSES: dict[str, type[SurfaceProcess]] = {name: resolve_name(path) for name, path in _CLASSES.items()}
