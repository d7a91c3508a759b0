"""When each station may track, and what else is set of simulated tracking."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.tracking.stations import Station, name_key

ROUNDING_S = 1e-5  # how far a time printed to the microsecond may be from the one meant


class Interval(NamedTuple):
    start_s: float
    length_s: float
    period_s: float = 0.0  # 0 if it does not repeat
    station: str | None = None  # None is every station

    def covers(self, station: str, times_s: Array) -> Array:
        if self.station is not None and name_key(self.station) != name_key(station):
            return np.zeros(len(times_s), bool)
        since_s = times_s - self.start_s + ROUNDING_S
        return (since_s >= 0) & ((since_s % self.period_s if self.period_s else since_s) < self.length_s)


@dataclass(frozen=True)
class Schedule:
    outages: tuple[Interval, ...] = ()
    passes: tuple[Interval, ...] = ()  # with none, tracking goes on at all times

    def allows(self, station: str, times_s: Array) -> Array:
        allowed = np.full(len(times_s), not self.passes)
        for interval in self.passes:
            allowed |= interval.covers(station, times_s)
        for interval in self.outages:
            allowed &= ~interval.covers(station, times_s)
        return allowed


@dataclass(frozen=True)
class SimulatedTracking:
    stations: tuple[Station, ...]
    link: int
    channels: tuple[int, ...]
    elevation_mask_deg: float
    schedule: Schedule
    noise_sigma: Array  # by station and channel; the last row is for steps that have no station
    bias_sigma: Array
    bias_kind: str
    corrections: int
