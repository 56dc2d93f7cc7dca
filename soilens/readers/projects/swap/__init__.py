"""The files of a SWAP project, in the spelling of versions 3.2 to 4.2."""

from soilens.readers.projects.swap.input_file import Curve, Days, InputFile
from soilens.readers.projects.swap.project import Project
from soilens.readers.projects.swap.results import read_results
from soilens.readers.projects.swap.weather import Weather

__all__ = ["Curve", "Days", "InputFile", "Project", "Weather", "read_results"]
