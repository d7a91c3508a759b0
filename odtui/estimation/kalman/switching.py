"""The rules by which a hybrid picks its side before a step, from what the last record holds."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.record import ENTROPY, SIDE, SWITCH_COUNT, SWITCH_VALUE
from odtui.estimation.settings import BY_DISTANCE, BY_TIME

STABLE, UNSTABLE = range(2)  # the sides of a hybrid


@compiled
def choose_side(settings: Struct, state: Array, switch_times_s: Array, time_s: float, row: Array) -> int:
    """Returns the side that makes the step at `time_s`, and records what the rule saw."""
    if settings.switch_by == BY_TIME:
        row[SWITCH_VALUE] = time_s
        switches = 0
        while switches < len(switch_times_s) and switch_times_s[switches] <= time_s:
            switches += 1
        return STABLE if switches % 2 == 0 else UNSTABLE

    if settings.switch_by == BY_DISTANCE:
        row[SWITCH_VALUE] = math.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2)
    else:
        row[SWITCH_VALUE] = row[ENTROPY]
    side = int(row[SIDE])
    excess = row[SWITCH_VALUE] - settings.threshold[side]
    beyond = excess > 0.0 if settings.threshold_sign[side] > 0.0 else excess < 0.0
    if beyond:
        row[SWITCH_COUNT] += 1
    else:
        row[SWITCH_COUNT] = 0.0
    if row[SWITCH_COUNT] < settings.consecutive_steps:
        return side
    row[SWITCH_COUNT] = 0.0
    return UNSTABLE if side == STABLE else STABLE
