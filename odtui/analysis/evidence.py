"""What a filter's records say of its fit, with no use of a truth: sums by link, type and slice of time."""

from collections.abc import Sequence

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.estimation.alert_limits import CUSUM_STEP

SLICES = 256


class Evidence:
    """Sums of the values that should be white noise of σ 1: a filter's innovations, or a batch's residuals.

    Each table is by link, channel and slice. The last link stands for direct measurements of the state.
    """

    def __init__(self, stations: Sequence[str], channels: Sequence[str], duration_s: float) -> None:
        self.stations = stations
        self.channels = channels
        self.slice_s = max(duration_s, 1.0) / SLICES
        self._shape = (len(stations) + 1, len(channels), SLICES)
        self.used = np.zeros(self._shape)
        self.edited = np.zeros(self._shape)
        self.sums = np.zeros(self._shape)  # these two are of the used values
        self.squares = np.zeros(self._shape)
        self.misfit = np.zeros(self._shape)  # the squares of all, clipped so that a blunder is not taken for a misfit
        self.differences = np.zeros(self._shape[:2])  # the squares of those between successive used values
        self.edited_at_end = np.zeros(len(channels), int)  # how many values of each type follow its last used one
        self._latest = np.full(self._shape[:2], np.nan)
        self.last: Array | None = None  # the last record, as an array of one

    def add(self, records: Array) -> None:
        if not len(records):
            return
        self.last = records[-1:].copy()
        with np.errstate(all="ignore"):
            sizes = records["innovation"] / records["innovation_sigma"]
            measured = ~np.isnan(records["innovation"])
            fitted = records["active"] == record.BATCH
            sizes[fitted] = records["residual"][fitted] / records["noise_sigma"][fitted]
        used = np.isfinite(sizes) & (records["rejected_in_a_row"] == 0)
        links = records["station"].astype(int) % self._shape[0]
        slices = np.minimum(records["time_s"] // self.slice_s, SLICES - 1).astype(int)
        for channel in range(len(self.channels)):
            own = measured[:, channel]
            self._add_channel(channel, links[own], slices[own], sizes[own, channel], used[own, channel])

    def _add_channel(self, channel: int, links: Array, slices: Array, sizes: Array, used: Array) -> None:
        kept = np.where(used, np.clip(sizes, -1e100, 1e100), 0.0)
        misfit = np.where(used, np.minimum(kept**2, CUSUM_STEP), CUSUM_STEP)
        cells = links * SLICES + slices
        if used.any():
            self.edited_at_end[channel] = used[::-1].argmax()
        else:
            self.edited_at_end[channel] += len(used)
        for table, values in (
            (self.used, used),
            (self.edited, ~used),
            (self.sums, kept),
            (self.squares, kept**2),
            (self.misfit, misfit),
        ):
            table[:, channel] += np.bincount(cells, values, self._shape[0] * SLICES).reshape(-1, SLICES)
        for link in np.flatnonzero(np.bincount(links[used])):
            chain = np.append(self._latest[link, channel], kept[used & (links == link)])
            self.differences[link, channel] += np.nansum(np.diff(chain) ** 2)
            self._latest[link, channel] = chain[-1]

    def station(self, link: int) -> str | None:
        return self.stations[link] if link < len(self.stations) else None
