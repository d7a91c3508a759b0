"""The residuals of one filter as the monitor shows them: their statistics, and a sample to draw as points."""

from typing import NamedTuple

import numpy as np

from odtui.analysis.residuals import SMOOTHED_FIT, Residuals, used, values_and_sigmas
from odtui.arrays import Array
from odtui.store.run import StoredFilter
from odtui.tui.drawing.envelope import SLICES, Window, slices_of

_BLOCK = 2048
_SPIKE_SIGMA = 3.5
USED, REJECTED, LEFT_OUT = range(3)


class Sample(NamedTuple):
    """What is being sampled."""

    kind: str
    window: Window
    station: int | None


class ResidualFeed:
    """Each slice of time keeps one residual of each type and fate: a spike if it has one, or else one at random."""

    def __init__(self, stored: StoredFilter, stations: list[str], sample: Sample) -> None:
        self.sample, self._stored, self.done = sample, stored, 0
        self.statistics = Residuals(stations, stored.layout.channels, kind=sample.kind)
        shape = (3, len(stored.layout.channels), SLICES)
        self.values, self.stations, self._ranks = np.full(shape, np.nan), np.zeros(shape, int), np.full(shape, -1.0)

    def read(self, count: int) -> bool:
        """Take in one block of the first `count` records, and say whether there was any."""
        smoothed = None
        if self.sample.kind == SMOOTHED_FIT:
            if (smoothed := self._stored.smoothed()) is None:
                return False
            count, smoothed = min(count, len(smoothed)), smoothed[self.done : min(self.done + _BLOCK, count)]
        records = self._stored.records.read(self.done, min(self.done + _BLOCK, count)) if self.done < count else None
        if records is None or not len(records):
            return False
        self.done += len(records)
        self.statistics.add(records, smoothed)
        inside, slices = slices_of(records["time_s"], self.sample.window)
        values, sigmas = (each[inside] for each in values_and_sigmas(records, self.sample.kind, smoothed))
        self._keep(records[inside], slices, values, sigmas)
        return True

    def _keep(self, records: Array, slices: Array, values: Array, sigmas: Array) -> None:
        shown = np.isfinite(values) & (
            self.sample.station is None or records["station"][:, None] == self.sample.station
        )
        steps, channels = np.nonzero(shown)
        fates = np.where(used(records), USED, np.where(np.isnan(records["innovation"]), LEFT_OUT, REJECTED))[shown]
        sizes = np.abs(values[shown] / sigmas[shown])
        ranks = np.where(sizes > _SPIKE_SIGMA, sizes, sizes * 1e6 % 1)  # the late digits of a residual are random
        order = np.argsort(ranks)
        order = order[ranks[order] > self._ranks[fates, channels, slices[steps]][order]]
        place = fates[order], channels[order], slices[steps][order]
        self.values[place], self.stations[place], self._ranks[place] = (
            values[shown][order],
            records["station"][steps][order],
            ranks[order],
        )
