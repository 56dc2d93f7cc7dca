"""Rows for ``[grid]``, ``[sites]``, ``[maps]`` and ``[classes.NAME]``."""

from math import cos, pi, radians

import pandas as pd
import xarray as xr
from meaning.bases import COLUMN, SOIL, STORM
from meaning.files import workbook
from meaning.row import Row, store
from pytest import approx

MAPPED_K_S = STORM | {"layers.A.k_s": {"attribute": "k"}}
TWO_CLASSES = STORM | {"classes.sand.column.initial.theta": 0.15, "classes.clay.column.initial.theta": 0.35}
ROW_OF_THREE = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
METRES_IN_A_DEGREE = 6_371_000 * pi / 180
WGS84 = 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
WGS84 += 'UNIT["degree",0.0174532925199433]]'


def write_two_maps(path):
    maps = {"old": (("y", "x"), [[1.0, 2.0], [3.0, 4.0]]), "new": (("y", "x"), [[10.0, 20.0], [30.0, 40.0]])}
    xr.Dataset(maps, {"y": [5.0, 15.0], "x": [5.0, 15.0]}).to_zarr(path, consolidated=False)


def write_rain_by_degrees(path):
    """Two days of rain, which is heavier to the east."""
    rain = [[[1, 2, 3]] * 2] * 2
    places = {"time": pd.date_range("2020-06-01", periods=2), "lat": [0.0, 1.0], "lon": [0.0, 1.0, 2.0]}
    xr.Dataset({"rain": (("time", "lat", "lon"), rain)}, places).to_zarr(path, consolidated=False)


SITES = [
    Row(
        "a grid's sites are the centres of its cells",
        keys=["grid", "grid.nx", "grid.ny", "grid.spacing"],
        study=STORM | {"grid": {"nx": 3, "ny": 2, "spacing": 10}},
        run=store,
        read=lambda results: [results.x, results.y, results.area],
        expected=[[5, 15, 25, 5, 15, 25], [5, 5, 5, 15, 15, 15], [100] * 6],
    ),
    Row(
        "sites take their names, places and areas from the columns named",
        keys=["sites", "sites.file", "sites.name", "sites.x", "sites.y", "sites.area", "sites.area_unit"],
        study=STORM
        | {"sites": {"file": "plots.csv", "name": "plot", "x": "e", "y": "n", "area": "size", "area_unit": "ha"}},
        files={"plots.csv": "plot,n,e,size\nupper,30,10,2\nlower,40,20,0.5\n"},
        run=store,
        read=lambda results: [results.site_name, results.x, results.y, results.area],
        expected=[["upper", "lower"], [10, 20], [30, 40], approx([20_000, 5000])],
    ),
    Row(
        "an attribute is a column of the sites, in its unit",
        keys=["layers.k_s.attribute", "layers.k_s.unit"],
        study=STORM | {"sites.file": "plots.csv", "layers.A.k_s": {"attribute": "k", "unit": "cm/h"}},
        files={"plots.csv": "other,k\n7,2\n7,0.5\n"},
        run=store,
        read=lambda results: results.A_k_s,
        expected=approx([2 * 24, 0.5 * 24]),
    ),
    Row(
        "an attribute without a unit has that of its header",
        keys=["layers.k_s.attribute"],
        study=MAPPED_K_S | {"sites.file": "plots.csv"},
        files={"plots.csv": "name,k (m/d)\na,2\nb,0.5\n"},
        run=store,
        read=lambda results: results.A_k_s,
        expected=approx([200, 50]),
    ),
    Row(
        "sites are read with the encoding, separator, names and decimal mark given",
        keys=["sites.encoding", "sites.separator", "sites.names", "sites.decimal"],
        study=MAPPED_K_S
        | {"sites": {"file": "plots.txt", "encoding": "cp1251", "separator": "~", "names": ["name", "k"]}}
        | {"sites.decimal": ","},
        files={"plots.txt": "луг~1,250\nлес~2,500\n".encode("cp1251")},
        run=store,
        read=lambda results: [results.site_name, results.A_k_s],
        expected=[["луг", "лес"], [1.25, 2.5]],
    ),
    Row(
        "sites are read from their sheet, where a usual code may be a real value",
        keys=["sites.sheet", "sites.missing"],
        study=MAPPED_K_S | {"sites": {"file": "plots.xlsx", "sheet": "new", "missing": []}},
        files={"plots.xlsx": workbook(old={"x": [1, 2], "k": [5, 5]}, new={"name": list("abc"), "k": [2, 3, 9999]})},
        run=store,
        read=lambda results: results.A_k_s,
        expected=[2, 3, 9999],
    ),
    Row(
        "sites in the format table are not taken for a known format",
        keys=["sites.format"],
        study=MAPPED_K_S | {"sites": {"file": "plots.csv", "format": "table"}},
        files={"plots.csv": "name,k\nTOA5,2\nTOA6,3\n"},  # TOA5 at the start of a line marks a logger's file
        run=store,
        read=lambda results: results.A_k_s,
        expected=[2, 3],
    ),
    Row(
        "sites are projected from their coordinate system onto gridded weather",
        keys=["sites.crs"],
        study=STORM
        | {
            "sites": {"file": "plots.csv", "crs": "EPSG:3857"},
            "forcing": {"file": "rain.zarr", "precipitation": {"column": "rain", "unit": "mm"}},
        },
        # Mercator's x is 111 km for each degree east, so these are at 2° and 1°.
        files={"plots.csv": "x,y\n222000,0\n111000,0\n", "rain.zarr": write_rain_by_degrees},
        run=store,
        read=lambda results: 10 * results.total_infiltration,
        expected=approx([2 * 3, 2 * 2]),
    ),
]

MAPS = [
    Row(
        "a site takes the cell that it lies in, of the variable named",
        keys=["maps", "maps.file", "maps.variable"],
        study=MAPPED_K_S | {"sites.file": "plots.csv", "maps.k": {"file": "soil.zarr", "variable": "new"}},
        files={"plots.csv": "x,y\n11,9\n1,19\n", "soil.zarr": write_two_maps},
        run=store,
        read=lambda results: results.A_k_s,
        expected=[20, 30],
    ),
    Row(
        "a map's own coordinate system places sites that have another",
        keys=["maps.crs"],
        study=MAPPED_K_S
        | {"sites": {"file": "plots.csv", "crs": "EPSG:3857"}, "maps.k": {"file": "k.asc", "crs": "EPSG:4326"}},
        # Mercator's x is 111 km for each degree east, so these are at 2.5° and 0.5°.
        files={"plots.csv": "x,y\n278000,100\n55000,100\n", "k.asc": ROW_OF_THREE + "10 20 30\n"},
        run=store,
        read=lambda results: results.A_k_s,
        expected=[30, 10],
    ),
    Row(
        "a map's cells with a missing code are no sites, and the others are in its unit",
        keys=["maps.missing", "maps.unit"],
        study=MAPPED_K_S | {"maps.k": {"file": "k.asc", "missing": 2, "unit": "log10(cm/h)"}},
        files={"k.asc": ROW_OF_THREE + "1 2 -1\n"},
        run=store,
        read=lambda results: results.A_k_s,
        expected=approx([10 * 24, 0.1 * 24]),
    ),
    Row(
        "a cell in degrees has its true area, which shrinks with the cosine of the latitude",
        keys=["maps"],
        study=MAPPED_K_S | {"maps.k": "k.asc"},
        files={"k.asc": "ncols 1\nnrows 2\nxllcorner 5\nyllcorner 59\ncellsize 2\n10\n20\n", "k.prj": WGS84},
        run=store,
        read=lambda results: results.area.sortby("y"),
        # The Earth is a sphere to within 1%.
        expected=approx([(2 * METRES_IN_A_DEGREE) ** 2 * cos(radians(north)) for north in (60, 62)], rel=0.01),
    ),
]

CLASSES = [
    Row(
        "each class is a site with its share of the area, and its own changes to the column",
        keys=["classes", "classes.share", "classes.column"],
        study=TWO_CLASSES | {"classes.sand.share": 1, "classes.clay.share": 3},
        run=store,
        read=lambda results: [results.site_class, results.area, results.surface_theta.isel(time=0)],
        expected=[["sand", "clay"], [0.25, 0.75], approx([0.15, 0.35])],
    ),
    Row(
        "the codes in the sites' class column choose the class",
        keys=["classes.codes", "sites.class"],
        study=TWO_CLASSES
        | {"sites": {"file": "plots.csv", "class": "soil"}, "classes.sand.codes": [2, 3], "classes.clay.codes": [1]},
        files={"plots.csv": "name,soil\na,1\nb,2\nc,3\n"},
        run=store,
        read=lambda results: results.surface_theta.isel(time=0),
        expected=approx([0.35, 0.15, 0.15]),
    ),
    Row(
        "a class changes or removes a layer",
        keys=["classes.layers"],
        study=COLUMN
        | {
            "column.initial": {"head": 0},
            "layers.B": SOIL | {"top": 30, "theta_s": 0.5},
            "classes.deep": {"share": 1, "layers": {"B": {"top": 60}}},
            "classes.even": {"share": 1, "layers": {"B": False}},
        },
        run=store,
        read=lambda results: results.storage.isel(time=0),
        expected=approx([60 * 0.4 + 40 * 0.5, 100 * 0.4], abs=0.01),
    ),
]

ROWS = SITES + MAPS + CLASSES
