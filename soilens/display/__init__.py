"""How results are put before a person.

`readable` decides the units and digits. A result describes itself once, as a list of `blocks`. `terminal` lays those
out as text and `notebook` as HTML, so the two cannot differ. `datasets` gives an xarray dataset such a description.
"""
