"""Which measurements a search can use. Importing this does not import Numba."""

from collections.abc import Sequence

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset, Exclusion, excluded_channels
from odtui.tracking.channels import FREQUENCY, RANGE
from odtui.tracking.steps import DIRECT_STATE, are_excluded, is_grounded, is_measured, is_of_angles

LEAST_VALUES = 6
_UNAMBIGUOUS_KM = 2e6  # a modulus beyond any range


def usable_steps(dataset: Dataset, exclusions: Sequence[Exclusion] = ()) -> Array:
    """The steps with values that say where the spacecraft is with nothing else solved for, and only those values.

    A one-way frequency needs its carrier, and a range with a modulus needs an orbit to place it.
    """
    steps = dataset.steps
    steps = steps[is_grounded(steps) | (steps["link"] == DIRECT_STATE)]
    steps["excluded"] = excluded_channels(exclusions, steps)
    steps["values"][are_excluded(steps)] = np.nan
    steps["values"][is_grounded(steps) & ~is_of_angles(steps), FREQUENCY] = np.nan
    steps["values"][(steps["modulus_km"] > 0) & (steps["modulus_km"] < _UNAMBIGUOUS_KM), RANGE] = np.nan
    return steps[is_measured(steps)]


def count_values(steps: Array) -> int:
    return int(np.sum(~np.isnan(steps["values"])))
