"""Surface processes as pure functions: their order, their own numbers, and their outputs at other times."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.testing import assert_allclose

from soilens import texture
from soilens.column import parts
from soilens.column.forcing import Forcing
from soilens.column.processes.base import Effect, SurfaceProcess
from soilens.column.processes.vegetation import Vegetation
from soilens.column.surface import pass_surface
from soilens.declaration import number


@dataclass(frozen=True, kw_only=True)
class Barrel(SurfaceProcess):
    """Keeps all rain until it is full."""

    size: float = number("cm", "what it holds")

    def apply(self, forcing):
        days = np.diff(forcing.times)
        fallen = np.pad(np.cumsum(forcing.table("precipitation") * days, axis=1), ((0, 0), (1, 0)))
        held = np.minimum(fallen, self.size)
        caught = np.diff(held, axis=1) / days
        return Effect(
            replace(forcing, precipitation=forcing.precipitation - caught), {"caught": caught}, {"held": held}
        )


def run_processes(processes, forcing, columns, times):
    layers = (parts.Layer(0.0, texture("loam")),)
    column = parts.Column(depth=50.0, layers=layers, initial=parts.UniformHead(-100.0), processes=tuple(processes))
    return pass_surface(column, forcing, columns, times)


def test_each_column_gets_its_own_numbers_and_weather_and_spin_up_is_not_counted():
    rain = np.array([[1.0, 1.0, 1.0], [0.0, 4.0, 0.0]])
    forcing = Forcing(np.array([-1.0, 0, 1, 3]), rain, series=np.array([0, 0, 1]))
    barrel = Barrel(size=np.array([0.5, 2.0, 3.0]))
    left, outputs = run_processes([barrel], forcing, 3, np.array([0, 0.5, 3]))
    assert_allclose(left.table("precipitation")[left.series_of(3)], [[0.5, 1, 1, 1], [0, 0, 1, 1], [0, 1, 0, 0]])
    assert_allclose(outputs["held"], [[0.5, 0.5, 0.5], [1, 1.5, 2], [0, 1.5, 3]])
    assert_allclose(outputs["caught"], [[0, 0, 0], [0, 0.5, 1], [0, 1.5, 3]])
    assert_allclose(forcing.precipitation, rain)


def test_columns_that_share_numbers_and_weather_share_one_row():
    left, outputs = run_processes([Barrel(size=1.0)], Forcing(np.arange(3.0), 1.0), 1000, np.array([0.0, 2.0]))
    assert left.table("precipitation").shape == (1, 2)
    assert_allclose(outputs["caught"], [[0, 1]] * 1000)


def test_a_process_gets_what_the_one_before_it_passes_on():
    forcing = Forcing(np.arange(5.0), 1.0, reference_evapotranspiration=0.4)
    canopy = Vegetation(crop_factor=np.array([1.0, 2.0]), leaf_area_index=2.0, extinction=np.log(2))
    left, _ = run_processes([canopy, Barrel(size=1.0), Barrel(size=2.0)], forcing, 2, np.array([0.0, 4.0]))
    assert_allclose(left.table("precipitation"), [[0, 0, 0, 1]] * 2)
    assert_allclose(left.table("potential_transpiration")[:, 0], [0.3, 0.6])  # a quarter of the light gets through
    assert_allclose(left.table("potential_evaporation")[:, 0], [0.1, 0.2])
