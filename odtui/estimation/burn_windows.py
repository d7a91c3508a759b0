"""The times at which a filter cannot tell whether a burn has been made."""

import numpy as np

from odtui.arrays import Array
from odtui.tracking.channels import MAX_CHANNELS

_SIGMAS = 3.0


def near_burns(times_s: Array, burns: Array) -> Array:
    """Which times are within 3σ of a burn whose time is unsure."""
    near = np.zeros(len(times_s), bool)
    for burn in burns[burns["time_sigma_s"] > 0]:
        margin_s = _SIGMAS * burn["time_sigma_s"]
        near |= (times_s > burn["time_s"] - margin_s) & (times_s < burn["time_s"] + burn["duration_s"] + margin_s)
    return near


def without_values_near_burns(steps: Array, burns: Array) -> Array:
    if not burns["time_sigma_s"].any():
        return steps
    steps = steps.copy()
    steps["excluded"][near_burns(steps["time_s"], burns)] = (1 << MAX_CHANNELS) - 1
    return steps
