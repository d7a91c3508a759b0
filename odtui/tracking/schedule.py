"""When each station or crosslink may track, and what else is set of simulated tracking."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.tracking.angles import Darkness
from odtui.tracking.stations import Station, name_key
from odtui.tracking.steps import blank_steps

ROUNDING_S = 1e-5  # how far a time printed to the microsecond may be from the one meant
SCHEDULED_FIELDS = ("spacecraft", "observer", "angle_channels")  # those that say which tracker a step is for


class Interval(NamedTuple):
    start_s: float
    length_s: float
    period_s: float = 0.0  # 0 if it does not repeat
    station: str | None = None  # None is every station

    def covers(self, station: str, times_s: Array) -> Array:
        if self.station is not None and name_key(self.station) != name_key(station):
            return np.zeros(len(times_s), bool)
        since_s = times_s - self.start_s + ROUNDING_S
        into_period_s = since_s % self.period_s if self.period_s else since_s
        return (since_s >= 0) & (into_period_s < self.length_s)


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
class Tracker:
    """What tracks one spacecraft: the nearest of some stations, or another spacecraft."""

    spacecraft: int
    observer: int  # the same, for stations
    stations: tuple[Station, ...]
    first_link: int  # the index of its crosslink, or of its first station's link
    link: int
    channels: tuple[int, ...]
    schedule: Schedule
    darkness: Darkness | None = None  # if it measures angles

    def allows(self, times_s: Array) -> Array:
        """Whether each of its links may track at each time, with a row for each link."""
        names = [station.name for station in self.stations] or [""]
        return np.array([self.schedule.allows(name, times_s) for name in names])


@dataclass(frozen=True)
class SimulatedTracking:
    trackers: tuple[Tracker, ...]
    elevation_mask_deg: float
    noise_sigma: Array  # by link and channel; the last row is for steps that have no link
    bias_sigma: Array
    bias_kinds: tuple[str, ...]  # likewise
    corrections: int

    def steps(self, times_s: Array) -> Array:
        """At each time, a blank step for each tracker that may track then, or else one."""
        allowed = np.zeros((len(times_s), max(len(self.trackers), 1)), bool)
        for column, tracker in zip(allowed.T, self.trackers, strict=False):
            column[:] = tracker.allows(times_s).any(axis=0)
        allowed[~allowed.any(axis=1), 0] = True
        instants, chosen = np.nonzero(allowed)
        steps = blank_steps(times_s[instants])
        for index, tracker in enumerate(self.trackers):
            steps["spacecraft"][chosen == index] = tracker.spacecraft
            steps["observer"][chosen == index] = tracker.observer
            if tracker.darkness:
                steps["angle_channels"][chosen == index] = tracker.channels
        return steps
