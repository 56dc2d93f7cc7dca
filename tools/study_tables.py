"""The tables of keys in docs/study.md: which keys each one lists."""

from dataclasses import dataclass

from soilens.column.processes.registry import PROCESSES
from soilens.schema.derived import table_of
from soilens.schema.files import FileTable
from soilens.schema.numbers import Attribute, FieldTable, Random
from soilens.schema.seasonal import SeasonalTable
from soilens.schema.series import RecordTable, SeriesTable
from soilens.schema.table import Table
from soilens.study import column, model, observations, profiles_table, sampler, sites
from soilens.study.land_use import LandUseTable
from soilens.study.layers import LayerTable
from soilens.study.output import OutputTable
from soilens.study.uncertainty import UncertaintyTable
from soilens.weather.keys import ForcingTable, ReferenceTable, TemperatureTable
from tools import markup
from tools.study_keys import Declarations, declarations, kinds_of, tables_within
from tools.study_rows import row


@dataclass(frozen=True)
class Listing:
    """One table of the page. It has the keys that its ``table`` does not inherit.

    A long table is listed in parts. Each names its ``keys``, but for one, which has the rest and so any new key.
    Keys in ``first`` come before the others.
    """

    table: type[Table]
    keys: str = ""
    first: str = ""


_OBSERVATIONS = observations.ObservationsTable
LISTINGS = {
    "top level": Listing(model.StudyTable),
    "column": Listing(column.ColumnTable),
    "column.initial": Listing(column.InitialTable, first="head theta water_table drainage shallowest"),
    "column.initial.profile": Listing(column.ProfileTable),
    "column.top": Listing(column.TopTable),
    "column.bottom": Listing(column.BottomTable),
    **{f"column.{name}": Listing(table_of(process)) for name, process in PROCESSES.items()},
    "column.roots": Listing(column.RootsTable, first="depth shape decay density compensation stress"),
    "column.drains": Listing(column.DrainTable),
    "layers": Listing(LayerTable, "top texture sand clay silt bulk_density uncertainty split h2 anisotropy"),
    "layers: curves": Listing(LayerTable, first="model theta_r theta_s alpha n k_s l"),
    "layers.uncertainty": Listing(UncertaintyTable, first="shared field"),
    "profiles": Listing(profiles_table.ProfilesTable),
    "profiles: a column": Listing(profiles_table.NamedColumn),
    "forcing: period": Listing(ForcingTable, "start end days spin_up spin_up_repeats station members"),
    "forcing: series": Listing(ForcingTable),
    "a series": Listing(SeriesTable),
    "rows in time": Listing(RecordTable),
    "forcing.reference_evapotranspiration": Listing(ReferenceTable),
    "forcing.temperature": Listing(TemperatureTable, first="t_min t_max"),
    "any table": Listing(FileTable),
    "a seasonal number": Listing(SeasonalTable),
    "an attribute": Listing(Attribute),
    "a distribution": Listing(Random),
    "a field": Listing(FieldTable),
    "sampling": Listing(model.SamplingTable),
    "sampling.correlations": Listing(model.CorrelationTable),
    "grid": Listing(sites.GridTable),
    "sites": Listing(sites.SitesTable),
    "maps": Listing(sites.MapTable),
    "classes": Listing(model.ClassTable),
    "land_use": Listing(LandUseTable),
    "output": Listing(OutputTable),
    "solver": Listing(column.SolverTable),
    "observations": Listing(_OBSERVATIONS, first="variable column theta"),
    "observations: place": Listing(observations.PlacedTable),
    "observations: depth": Listing(_OBSERVATIONS, "depth top bottom depth_unit footprint"),
    "observations: time": Listing(_OBSERVATIONS, "time time_unit shift daily_means"),
    "observations: intervals": Listing(_OBSERVATIONS, "start end stamp step uneven cumulative"),
    "observations: errors": Listing(
        _OBSERVATIONS,
        "sd correlation_time independent_after white_sd offset_sd gain_sd sd_by_sensor relative relative_above "
        "errors_per_day",
    ),
    "observations.hold_out": Listing(observations.HoldOutTable),
    "sampler": Listing(sampler.SamplerTable, first="method"),
    "sampler.priors": Listing(sampler.PriorTable),
    "sampler.priors.measured": Listing(sampler.MeasuredTable),
    "original": Listing(model.OriginalTable, first="file"),
}


def refreshed(page: str) -> str:
    """The page with each table of keys as the declarations now have it."""
    headings = markup.headings_above_markers(page)
    anchors: dict[type[Table], str] = {}
    for name, listing in LISTINGS.items():
        anchors.setdefault(listing.table, markup.anchor(headings.get(name, "")))
    return markup.filled(page, {name: _table(listing, anchors) for name, listing in LISTINGS.items()})


def listed_keys(listing: Listing) -> dict[str, Declarations]:
    """The keys of one table of the page, in their order there."""
    declared = declarations(listing.table)
    if listing.keys:
        return {name: declared[name] for name in listing.keys.split()}
    parent = listing.table.__mro__[1]
    # A derived table's parent is the class that it was made from, which has its name.
    while parent.__name__ == listing.table.__name__:
        parent = parent.__mro__[1]
    inherited = declarations(parent)
    elsewhere = [name for other in LISTINGS.values() if other.table is listing.table for name in other.keys.split()]
    own = [name for name in declared if name not in elsewhere and declared[name] != inherited.get(name)]
    return {name: declared[name] for name in [*listing.first.split(), *own]}


def _table(listing: Listing, anchors: dict[type[Table], str]) -> str:
    rows = []
    for name, declared in listed_keys(listing).items():
        field = listing.table.model_fields.get(name)
        may_vary = any(key.varies for key in declared.values())
        inner = [] if field is None or may_vary else tables_within(field)
        # The series need no link each, since the text above them has one.
        links = [anchors[table] for table in inner if table in anchors and table not in (SeriesTable, Attribute)]
        is_elsewhere = links and links[0] != anchors[listing.table]
        rows.append(row(name, declared, kinds_of(listing.table), links[0] if is_elsewhere else ""))
    return markup.table(rows)
