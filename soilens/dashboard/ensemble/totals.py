"""What has been read of the variables with one value for each column. Tiles, maps and other panels share it."""

import math

import numpy as np

from soilens.analysis.thinning import evenly_spaced
from soilens.dashboard.ensemble.changes import LiveChange
from soilens.dashboard.ensemble.means import LiveMeans
from soilens.dashboard.ensemble.reading import LiveEnsemble
from soilens.dashboard.ensemble.refresh import InUnits, Refresh
from soilens.dashboard.ensemble.sample import ColumnSample
from soilens.dashboard.recent import Recent
from soilens.report.shown import ShownVariable
from soilens.report.undefined import MEAN_IS_BIASED, undefined_remark
from soilens.report.wording import join_sentences
from soilens.store.arrays import ChunkIndex

MOST_TILES = 4
_MOST_SCENARIOS = 8  # that are compared
_MOST_SITES = 2_000_000  # of all those together
_SAMPLE_COLUMNS = 20_000


class LiveTotals:
    """The followers of the latest few totals. Asking for one lets it catch up."""

    def __init__(self, store: LiveEnsemble) -> None:
        self.store = store
        self._most_scenarios = int(np.clip(_MOST_SITES // store.sites, 3, _MOST_SCENARIOS))
        self._means: Recent[tuple[ChunkIndex, str], LiveMeans] = Recent(max(self._most_scenarios, MOST_TILES))
        self._changes: Recent[tuple[ChunkIndex, str, float], LiveChange] = Recent(self._most_scenarios)
        self._samples: Recent[tuple[ChunkIndex, str], ColumnSample] = Recent(4)

    def compared(self, refresh: Refresh) -> list[ChunkIndex]:
        """The scenarios that are shown side by side: all of a small sweep, or else the chosen one among a few."""
        shape = refresh.outline.shape
        count = math.prod(shape)
        if count == 1 or not refresh.is_answer:
            return [refresh.scenario]
        most = count if count <= self._most_scenarios else self._most_scenarios - 1
        spread = [tuple(map(int, np.unravel_index(at, shape))) for at in evenly_spaced(count, most)]
        return sorted({*spread, refresh.scenario})

    def means(self, refresh: Refresh, variable: ShownVariable, scenario: ChunkIndex) -> LiveMeans:
        """A total's means in a scenario."""
        array = refresh.outline.totals[variable]
        means = self._means.get_or_make((scenario, array.path), lambda: LiveMeans(self.store, scenario, array))
        refresh.follow(means, share=0.3)
        return means

    def change(self, refresh: Refresh, variable: ShownVariable, scenario: ChunkIndex) -> LiveChange:
        """What a scenario changes of a total, from the first scenario. It is shown `change_in_units`."""
        array = refresh.outline.totals[variable]
        scale = refresh.in_units(variable, refresh.outline.lengths[scenario]).factor
        scale /= change_in_units(refresh, variable).factor
        key = scenario, array.path, scale
        change = self._changes.get_or_make(key, lambda: LiveChange(self.store, scenario, array, scale))
        refresh.follow(change, share=0.3)
        return change

    def sample(self, refresh: Refresh, variable: ShownVariable) -> ColumnSample:
        """Some columns' values of a total in the chosen scenario."""
        array, scenario = refresh.outline.totals[variable], refresh.scenario
        sample = self._samples.get_or_make(
            (scenario, array.path), lambda: ColumnSample(self.store, scenario, array, _SAMPLE_COLUMNS)
        )
        refresh.follow(sample)
        return sample


def change_in_units(refresh: Refresh, variable: ShownVariable) -> InUnits:
    """A total as its changes are shown, which is as it is in the first scenario."""
    return refresh.in_units(variable, float(refresh.outline.lengths.flat[0]))


def remark_on(variable: ShownVariable, means: LiveMeans, consequence: str = MEAN_IS_BIASED) -> str:
    """What a chart of some means says of the columns behind them. One that is empty says nothing of the undefined."""
    if means.undefined == means.solved:
        return means.remark
    return join_sentences(undefined_remark(variable, means.undefined, means.solved, consequence), means.remark)
