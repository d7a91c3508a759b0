"""The residuals of one filter as the monitor shows them: their statistics, and a sample to draw as points."""

from typing import NamedTuple

import numpy as np

from odtui.analysis.residuals import SMOOTHED_FIT, Residuals, used, values_and_sigmas
from odtui.arrays import Array
from odtui.store.filter import StoredFilter
from odtui.tui.drawing.envelope import SLICES, Window, slices_of

_BLOCK = 2048
_SPIKE_SIGMA = 3.5
USED, REJECTED, LEFT_OUT = range(3)


class Sample(NamedTuple):
    """Which residuals are sampled: of what kind, in what window, and of which station."""

    kind: str
    window: Window
    station: int | None


class ResidualFeed:
    """Each slice of time keeps one residual of each type and fate: a spike if it has one, or else one at random."""

    def __init__(self, stored: StoredFilter, stations: list[str], sample: Sample) -> None:
        self.sample = sample
        self._stored = stored
        self.done = 0
        self.statistics = Residuals(stations, stored.layout.channels, kind=sample.kind)
        shape = (3, len(stored.layout.channels), SLICES)
        self.values = np.full(shape, np.nan)
        self.stations = np.zeros(shape, int)
        self._ranks = np.full(shape, -1.0)

    def read(self, count: int) -> bool:
        """Take in one block of the first `count` records, and say whether there was any."""
        smoothed = None
        if self.sample.kind == SMOOTHED_FIT:
            if (smoothed := self._stored.smoothed()) is None:
                return False
            count = min(count, len(smoothed))
            smoothed = smoothed[self.done : min(self.done + _BLOCK, count)]
        if self.done >= count:
            return False
        records = self._stored.records.read(self.done, min(self.done + _BLOCK, count))
        if not len(records):
            return False
        self.done += len(records)
        self.statistics.add(records, smoothed)
        inside, slices = slices_of(records["time_s"], self.sample.window)
        values, sigmas = (each[inside] for each in values_and_sigmas(records, self.sample.kind, smoothed))
        self._keep(records[inside], slices, values, sigmas)
        return True

    def _keep(self, records: Array, slices: Array, values: Array, sigmas: Array) -> None:
        """Put each residual in its slice, if it outranks the one that is there."""
        shown = np.isfinite(values)
        if self.sample.station is not None:
            shown &= records["station"][:, None] == self.sample.station
        steps, channels = np.nonzero(shown)
        unused_fates = np.where(np.isnan(records["innovation"]), LEFT_OUT, REJECTED)
        fates = np.where(used(records), USED, unused_fates)[shown]
        sizes = np.abs(values[shown] / sigmas[shown])
        ranks = np.where(sizes > _SPIKE_SIGMA, sizes, sizes * 1e6 % 1)  # the late digits of a residual are random
        ranks_to_beat = self._ranks[fates, channels, slices[steps]]
        order = np.argsort(ranks)  # of several in one place, the highest is written last
        winners = order[ranks[order] > ranks_to_beat[order]]
        place = fates[winners], channels[winners], slices[steps][winners]
        self.values[place] = values[shown][winners]
        self.stations[place] = records["station"][steps][winners]
        self._ranks[place] = ranks[winners]
