"""How a tuning does on the last part of an arc, which it was not learned from."""

import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.learning.arc import Arc
from odtui.learning.innovations import innovations_of
from odtui.learning.tuning import Tuning

FIRST_SHARE = 0.6  # of the values, which are learned from


class Score(NamedTuple):
    """A figure is NaN where the filter failed."""

    mean_nis: float  # of each scalar; a rejected one counts as if it lay on the gate
    rejected: int
    prediction_rms: dict[str, float]  # by type: of its values less what the first part alone predicts


def first_held_step(arc: Arc) -> int:
    counts = arc.included.sum(axis=1).cumsum()
    return int(np.searchsorted(counts, FIRST_SHARE * counts[-1])) + 1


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
