"""The dashboard's panel of one sensor of an inversion."""

from collections.abc import Mapping
from functools import cached_property

import xarray as xr

from soilens.arrays import Index
from soilens.dashboard.inversion_reading import LiveChains, LivePredictions
from soilens.dashboard.payload import Choices, Figures
from soilens.dashboard.recent import Recent
from soilens.inversion.judging.climatology import Climatology, climatology_of
from soilens.inversion.judging.skill import Prediction, name_without_errors
from soilens.inversion.judging.stored_readings import Readings, readings_of
from soilens.report.sensor_charts import sensor_chart
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.coordinates import read_coordinate

_GROUP = "observed_data/"
_SENSORS_IN_MENU = 200  # of each kind


class SensorView:
    """What a chosen sensor read, with its prediction from the draws so far."""

    def __init__(self, chains: LiveChains, arrays: Mapping[str, StoredArray]) -> None:
        self._chains = chains
        self._arrays = arrays
        self._predictions: Recent[tuple[ChunkIndex, int], list[LivePredictions]] = Recent(4)

    def add_to(self, page: Figures, choices: Choices, scenario: ChunkIndex, deadline: float) -> None:
        """Add the menu of sensors, and the chosen one's panel once there are draws."""
        names = [readings.sensors.name[number] for readings, _, number in self._sensors]
        chosen = page.choose(choices, "sensor", "Sensor", names)
        readings, climatology, number = self._sensors[chosen]
        own = readings.of_sensor(number)
        live, without_errors = self._predictions.get_or_make(
            (scenario, chosen), lambda: self._follow(scenario, readings.variable, readings.rows[own])
        )
        page.behind |= not live.catch_up(deadline)
        page.behind |= not without_errors.catch_up(deadline)
        if len(live.draws) and len(without_errors.draws):
            remark = f"From {len(live.draws):,} draws."
            prediction = Prediction.of(live.draws, without_errors.draws)
            page.charts["sensor"] = sensor_chart(readings, number, prediction, climatology.values[own], remark)

    def _follow(self, scenario: ChunkIndex, variable: str, rows: Index) -> list[LivePredictions]:
        """Readers of a variable's predictions at some rows, with fresh errors and without."""
        arrays = {path.removeprefix("posterior_predictive/"): array for path, array in self._arrays.items()}
        names = variable, name_without_errors(variable, arrays)
        return [LivePredictions(self._chains, scenario, arrays[name], rows) for name in names]

    @cached_property
    def _sensors(self) -> list[tuple[Readings, Climatology, int]]:
        """For each sensor in the menu, its kind's readings and climatology, and its position among their sensors."""
        group = {path.removeprefix(_GROUP): array for path, array in self._arrays.items() if path.startswith(_GROUP)}
        observed = xr.Dataset(
            {name: (own.dims, read_coordinate(self._chains.location, own), own.attrs) for name, own in group.items()}
        )
        coordinates = [name for name in group if f"posterior_predictive/{name}_simulated" not in self._arrays]
        sensors = []
        for readings in readings_of(observed.set_coords(coordinates)):
            climatology = climatology_of(readings)
            sensors += [(readings, climatology, number) for number in readings.sensors.index[:_SENSORS_IN_MENU]]
        return sensors
