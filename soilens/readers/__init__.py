"""Users' files, as they were saved, turned into arrays.

`read_table` gives a `Sheet`, and `read_raster` a `Raster`. A table passes through these modules in turn:

1. `text`, `workbooks` or `datasets` opens the file.
2. `formats` recognises a known format, and states its `metadata`.
3. `text_table` finds the separator, the header and the rows of values.
4. `sheet` hands out the columns: as numbers by `number_columns`, and as times by `time_columns` and `times`.
"""

from soilens.readers.rasters import Raster, read_raster
from soilens.readers.sheet import Sheet
from soilens.readers.sources import checksum
from soilens.readers.tables import read_table
from soilens.readers.text import read_text

__all__ = ["Raster", "Sheet", "checksum", "read_raster", "read_table", "read_text"]
