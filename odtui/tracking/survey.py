"""Single trajectories: where one goes, and what would be measured along it without noise."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.compiled.jit import entry_point
from odtui.compiled.lanes import WIDTH, store
from odtui.dynamics.burns import BURN, apply_burn
from odtui.dynamics.cloud import CLOUD, REFLECTIVITY
from odtui.dynamics.forces import Model
from odtui.dynamics.integrator import fly
from odtui.dynamics.outcomes import ARRIVED
from odtui.tracking.measure import READINGS_SHAPE, measure
from odtui.tracking.steps import MAX_CHANNELS, NO_LINK

NO_BURNS = np.zeros(0, BURN)


class Flight(NamedTuple):
    reached: int  # how many of the steps
    outcome: int
    end_s: float


@entry_point
def _survey(
    model: Model, clouds: Array, burns: Array, steps: Array, readings: Array, start: Array
) -> tuple[int, int, float]:
    """With a `start`, fill in each step's truth. With none, fill in its values from its truth."""
    cloud = clouds[0]
    cloud.columns = WIDTH
    store(cloud.points, REFLECTIVITY, 0, model.physics[0].reflectivity)
    for i in range(len(start)):
        store(cloud.points, i, 0, start[i])
    time_s, burn = 0.0, 0
    for k in range(len(steps)):
        step = steps[k]
        if len(start):
            while True:
                burning = burn < len(burns) and burns[burn].time_s <= step.time_s
                end_s = burns[burn].time_s if burning else step.time_s
                outcome = fly(model, cloud, time_s, end_s)
                if outcome != ARRIVED:
                    return k, outcome, cloud.reached_s
                time_s = end_s
                if not burning:
                    break
                apply_burn(burns[burn], cloud)
                burn += 1
            for i in range(6):
                step.truth[i] = cloud.points[i, 0]
        elif step.link != NO_LINK:
            for i in range(6):
                store(cloud.points, i, 0, step.truth[i])
            measure(model, cloud, step, readings)
            for i in range(MAX_CHANNELS):
                step.values[i] = readings[i, 0]
    return len(steps), ARRIVED, time_s


def propagate(model: Model, start: Array, steps: Array, burns: Array = NO_BURNS) -> Flight:
    """Fill in the truth of `steps`, from the state `start` at the epoch."""
    return Flight(*_survey(model, np.zeros(1, CLOUD), burns, steps, np.zeros(READINGS_SHAPE), np.array(start, float)))


def exact_values(model: Model, steps: Array) -> Array:
    """What every channel would read at each step's truth. Frequency is given as a range rate."""
    steps = steps.copy()
    _survey(model, np.zeros(1, CLOUD), NO_BURNS, steps, np.zeros(READINGS_SHAPE), np.zeros(0))
    return steps["values"]
