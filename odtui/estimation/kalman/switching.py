"""The rules by which a hybrid picks its side before a step, from what the last record holds."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.record import ENTROPY, SIDE, SWITCH_COUNT, SWITCH_VALUE
from odtui.estimation.settings import BY_DISTANCE, BY_TIME


@compiled
def choose_side(settings: Struct, state: Array, switch_times_s: Array, time_s: float, row: Array) -> int:
    """0 for the stable filter, 1 for the unstable one."""
    side = int(row[SIDE])
    if settings.switch_by == BY_TIME:
        row[SWITCH_VALUE], passed = time_s, 0
        while passed < len(switch_times_s) and switch_times_s[passed] <= time_s:
            passed += 1
        return passed % 2
    by_distance = settings.switch_by == BY_DISTANCE
    value = math.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2) if by_distance else row[ENTROPY]
    beyond = (value - settings.threshold[side]) * settings.threshold_sign[side] > 0.0
    row[SWITCH_VALUE], row[SWITCH_COUNT] = value, row[SWITCH_COUNT] + 1 if beyond else 0.0
    if row[SWITCH_COUNT] < settings.consecutive_steps:
        return side
    row[SWITCH_COUNT] = 0.0
    return 1 - side
