"""Rows for ``[land_use.NAME]`` and ``[profiles]``."""

from math import exp

from meaning.bases import COLUMN, GAUGE
from meaning.row import Row, store
from pytest import approx

TWO_USES = COLUMN | {"land_use.grass.column.initial": {"theta": 0.15}, "land_use.wood.column.initial": {"theta": 0.35}}
# A column at rest in a uniform head of -50 cm, in which theta = 0.1 + (theta_s - 0.1) / e.
ON_PROFILES = {
    "column.initial": {"head": -50},
    "forcing.days": 1,
    "output.interval": "end",
    "profiles": {"file": "horizons.csv", "model": "gardner_exponential", "theta_r": 0.1, "alpha": 0.02, "k_s": 10},
    "profiles.theta_s": "porosity",
}


def water(*horizons):
    """The cm of water in horizons of these thicknesses and porosities."""
    return approx(sum(thickness * (0.1 + (porosity - 0.1) * exp(-1)) for thickness, porosity in horizons), rel=1e-4)


def first_storage(results):
    return results.storage.isel(time=0)


ROWS = [
    Row(
        "a land use changes the column at the sites with its codes",
        keys=["land_use", "land_use.codes", "land_use.column"],
        study=TWO_USES | {"sites.file": "plots.csv", "land_use.grass.codes": [7, 9], "land_use.wood.codes": [8]},
        files={"plots.csv": "land_use\n8\n9\n7\n"},
        run=store,
        read=lambda results: [results.site_land_use, first_storage(results)],
        expected=[["wood", "grass", "grass"], approx([35, 15, 15])],
    ),
    Row(
        "without sites, each land use has its share of each class",
        keys=["land_use.share"],
        study=TWO_USES
        | {"land_use.grass.share": 3, "land_use.wood.share": 1, "classes.a.share": 0.2, "classes.b.share": 0.8},
        run=store,
        read=lambda results: [results.site_class, results.site_land_use, results.area],
        expected=[["a", "a", "b", "b"], ["grass", "wood"] * 2, approx([0.15, 0.05, 0.6, 0.2])],
    ),
    Row(
        "a land use overrules a class, and what a class has for that land use overrules both",
        keys=["classes.land_use"],
        study=TWO_USES
        | {"sites.file": "plots.csv", "classes.a.column.initial.theta": 0.3, "classes.b.column.depth": 50}
        | {"classes.a.land_use.wood.column.initial.theta": 0.25},
        files={"plots.csv": "class,land_use\na,grass\na,wood\nb,wood\n"},
        run=store,
        read=first_storage,
        expected=approx([15, 25, 0.35 * 50]),
    ),
    Row(
        "a land use scales the weather",
        keys=["land_use.forcing"],
        study=GAUGE
        | {"forcing.days": 2, "forcing.precipitation": 0.5, "land_use.open.share": 1, "land_use.wood.share": 1}
        | {"land_use.wood.forcing.precipitation.scale": 0.7},
        run=store,
        read=lambda results: results.total_infiltration,
        expected=approx([1, 0.7]),
    ),
    Row(
        "each site has the horizons of its code, and is as deep as they are",
        keys=["profiles", "profiles.file", "profiles.map", "profiles.code", "profiles.top", "profiles.bottom"],
        study=ON_PROFILES
        | {"sites.file": "plots.csv", "profiles.map": "unit", "profiles.code": "id"}
        | {"profiles.top": "from", "profiles.bottom": "to"},
        files={
            "plots.csv": "unit\nB\nA\n",
            "horizons.csv": "id,from,to,porosity\nA,20,60,0.3\nB,0,90,0.4\nA,0,20,0.5\n",
        },
        run=store,
        read=first_storage,
        expected=[water((90, 0.4)), water((20, 0.5), (40, 0.3))],
    ),
    Row(
        "the depths of horizons are in the unit given",
        keys=["profiles.top.column", "profiles.top.unit"],
        study=ON_PROFILES
        | {"profiles.top": {"column": "from", "unit": "m"}, "profiles.bottom": {"column": "to", "unit": "mm"}},
        files={"horizons.csv": "from,to,porosity\n0,200,0.5\n0.2,600,0.3\n"},
        run=store,
        read=first_storage,
        expected=water((20, 0.5), (40, 0.3)),
    ),
]
