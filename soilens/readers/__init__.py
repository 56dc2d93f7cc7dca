"""Users' files, as they were saved, turned into arrays."""

from soilens.readers.arrays import Raster, read_raster
from soilens.readers.sheet import Sheet
from soilens.readers.tables import read_table
from soilens.readers.text import checksum, read_text

__all__ = ["Raster", "Sheet", "checksum", "read_raster", "read_table", "read_text"]
