"""Where in the data a search begins, and by what stages it takes in the rest."""

from collections.abc import Iterator

import numpy as np

from odtui.arrays import Array
from odtui.first_orbit.observations import Observations

_FIRST_REACH_S = 3 * 3600.0
_FIRST_VALUES = 12
_GROWTH = 3.0
_AMONG = 2000  # steps, from which an anchor is chosen
_EARLY_S, _EARLY_STEPS = 36 * 3600.0, 30  # of radio data, within either of which the anchors lie
_BETWEEN_NIGHTS_S = 6 * 3600.0
_GOOD_RUN_S = 1200.0  # over which a rate across the sky is well measured


def _merits_of_radio(times_s: Array) -> Array:
    """How many quarters of an hour about each time have data."""
    quarters_s = np.unique(times_s // 900) * 900
    before, after = (np.searchsorted(quarters_s, times_s + side * _FIRST_REACH_S) for side in (-1, 1))
    return (after - before).astype(float)


def _merits_of_angles(times_s: Array) -> Array:
    """Highest in the middle of a night that has a long run, and another night close by."""
    nights = np.split(times_s, np.flatnonzero(np.diff(times_s) > _BETWEEN_NIGHTS_S) + 1)
    middles_s = np.array([night[len(night) // 2] for night in nights])
    gaps_s = np.diff(middles_s, prepend=-1e9, append=1e9)
    merits = []
    for night, middle_s, gap_s in zip(nights, middles_s, np.minimum(gaps_s[:-1], gaps_s[1:]), strict=True):
        merit = np.sqrt(min(np.ptp(night) + 1, _GOOD_RUN_S)) / gap_s
        merits.append(np.where(night == middle_s, merit, merit / 2))
    return np.concatenate(merits)


def anchors_s(observations: Observations) -> Iterator[float]:
    """Times to guess at, without end: each the earliest of the better ones, and apart from those before it."""
    if not observations.are_all_angles:
        away_s = observations.times_s - observations.times_s[0]
        observations = observations.taken(away_s <= max(_EARLY_S, away_s[:_EARLY_STEPS][-1]))
    times_s = observations.thinned(_AMONG).times_s
    merits = _merits_of_angles(times_s) if observations.are_all_angles else _merits_of_radio(times_s)
    while True:
        anchor_s = float(times_s[np.argmax(merits >= 0.75 * merits.max())])
        yield anchor_s
        merits[np.abs(times_s - anchor_s) < 2 * _FIRST_REACH_S] /= 10


def reaches_s(observations: Observations, anchor_s: float) -> list[float]:
    """How far ever wider windows reach from an anchor, up to all the data. Angles begin with two nights."""
    steps, _ = observations.measured.nonzero()
    away_s = np.sort(np.abs(observations.times_s[steps] - anchor_s))
    first_s = max(_FIRST_REACH_S, away_s[:_FIRST_VALUES][-1])
    if observations.are_all_angles:
        other_nights_s = away_s[away_s > 2 * _BETWEEN_NIGHTS_S]
        first_s = (other_nights_s[0] if len(other_nights_s) else away_s[-1]) + _FIRST_REACH_S
    found_s = [first_s]
    while found_s[-1] < away_s[-1]:
        next_s = away_s[np.searchsorted(away_s, found_s[-1], "right")]
        found_s.append(max(_GROWTH * found_s[-1], next_s + _FIRST_REACH_S))
    return found_s
