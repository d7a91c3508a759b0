"""How a tuning does on the last part of an arc, which it was not learned from."""

import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S, MOON_GM
from odtui.learning.arc import Arc
from odtui.learning.innovations import Innovations, innovations_of
from odtui.learning.tuning import Tuning

_FIRST_SHARE = 0.6  # of the looks, which are learned from
_LONGEST_LOOK_S = DAY_S / 2


class Score(NamedTuple):
    """A figure is NaN where the filter failed."""

    mean_nis: float  # of each scalar; a rejected one counts as if it lay on the gate
    rejected: int
    prediction_rms: dict[str, float]  # by type: of its values less what the first part alone predicts


def looks_of(arc: Arc, found: Innovations) -> list[Array]:
    """The steps of each separate look at the orbit. One lasts half a day, or a revolution if that is shorter."""
    distance_km = float(np.median(found.passed.distances_km))
    length_s = min(2 * math.pi * math.sqrt(distance_km**3 / MOON_GM), _LONGEST_LOOK_S)
    steps = np.flatnonzero(found.used.any(axis=1))
    times_s = arc.steps["time_s"][steps]
    looks = []
    first = 0
    while first < len(steps):
        end = int(np.searchsorted(times_s, times_s[first] + length_s))
        looks.append(steps[first:end])
        first = end
    return looks


def first_held_step(looks: list[Array]) -> int:
    """Each look counts alike, or one night of many values would be all that is held out."""
    whole, share = divmod(_FIRST_SHARE * len(looks), 1)
    look = looks[int(whole)]
    return int(look[int(share * len(look))])


def held_out_cost(arc: Arc, tuning: Tuning, held_from: int) -> float:
    return float(innovations_of(arc, tuning).costs[held_from:].sum())


def score(arc: Arc, tuning: Tuning, held_from: int, wild: Array) -> Score:
    """`wild` values, by step and channel, are left out of the error of prediction."""
    held = arc.included
    held[:held_from] = False
    found = innovations_of(arc, tuning)
    rejected = int(found.passed.rejected[held_from:].sum())
    mean_nis = math.nan
    if math.isfinite(found.cost):
        total = np.square(found.whitened[held_from:]).sum() + rejected * arc.settings.gate_sigma**2
        mean_nis = float(total / max(found.used[held_from:].sum() + rejected, 1))
    misses = innovations_of(arc.leaving_out(held), tuning).passed.residuals
    prediction_rms = {}
    for channel, name in enumerate(arc.settings.channels):
        own = misses[(held & ~wild)[:, channel], channel]
        if len(own):
            prediction_rms[name] = float(np.sqrt(np.mean(own**2)))
    return Score(mean_nis, rejected, prediction_rms)
