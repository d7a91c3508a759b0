"""Sums over time, so that a closely tracked pass does not outvote the gap after it."""

import numpy as np

from odtui.arrays import Array


class TimeSums:
    """Weighted sums of some quantities, which come a chunk of steps at a time.

    A step stands for the time from midway to the last instant to midway to the next; at the two ends, for a whole
    interval. The first interval is the unit, so even steps weigh 1 each, though several links make several at once.
    """

    def __init__(self, quantities: int) -> None:
        self.totals = np.zeros(quantities)
        self._settled = np.zeros(quantities)  # all but the last instant, whose weight the next will change
        self._open_s = np.zeros(0)
        self._open = np.zeros((quantities, 0))
        self._interval_s = 0.0  # before the last instant
        self._unit_s = 0.0

    def add(self, times_s: Array, values: Array, marks: Array) -> list[Array]:
        """Add steps, with a row of `values` for each quantity. Returns the sums before each step that is marked."""
        held = len(self._open_s)
        times_s = np.concatenate([self._open_s, times_s])
        values = np.concatenate([self._open, values], axis=1)
        firsts = np.flatnonzero(np.diff(times_s, prepend=-np.inf) > 0)
        counts = np.diff(firsts, append=len(times_s))
        weighted = values * np.repeat(self._weights(np.diff(times_s[firsts])), counts)
        before = [self._settled + weighted[:, : held + mark].sum(axis=1) for mark in marks]
        last = firsts[-1]
        self._settled = self._settled + weighted[:, :last].sum(axis=1)
        self.totals = self._settled + weighted[:, last:].sum(axis=1)
        self._open_s = times_s[last:]
        self._open = values[:, last:]
        return before

    def _weights(self, intervals_s: Array) -> Array:
        """The weight of each instant, from the intervals between them."""
        if not len(intervals_s):
            return np.array([self._interval_s / self._unit_s if self._unit_s else 1.0])
        self._unit_s = self._unit_s or float(intervals_s[0])
        around_s = np.concatenate([[self._interval_s or intervals_s[0]], intervals_s, intervals_s[-1:]])
        self._interval_s = float(intervals_s[-1])
        return np.asarray((around_s[:-1] + around_s[1:]) / (2 * self._unit_s))
