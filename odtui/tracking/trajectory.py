"""Single trajectories: where one goes, and what would be measured along it without noise."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.compiled.simd import WIDTH, store
from odtui.dynamics.burns import NO_BURNS, apply_impulse
from odtui.dynamics.ensemble import ENSEMBLE, OBSERVER
from odtui.dynamics.forces.accelerations import Model, set_weights, with_thrusts
from odtui.dynamics.integrator import propagate
from odtui.dynamics.outcomes import ARRIVED
from odtui.tracking.channels import MAX_CHANNELS
from odtui.tracking.observables import COMPUTED, compute_observables
from odtui.tracking.steps import NO_LINK

_WORKSPACE = np.dtype([("ensemble", ENSEMBLE), ("computed", COMPUTED)], align=True)
_COPIED_STEPS = 4096  # at a time: a copy of them all would set a long run's peak of memory


class Propagation(NamedTuple):
    reached: int  # how many of the steps
    outcome: int
    end_s: float


@compiled
def _follow(
    model: Model, ensemble: Struct, burns: Array, steps: Array, start: Array, start_s: float
) -> tuple[int, int, float]:
    """Fill in each step's truth. Returns the fields of a Propagation."""
    for i in range(6):
        store(ensemble.points, i, 0, start[i])
    time_s = start_s
    burn = 0
    for k in range(len(steps)):
        step = steps[k]
        burning = True
        while burning:
            burning = burn < len(burns) and burns[burn].time_s <= step.time_s
            end_s = burns[burn].time_s if burning else step.time_s
            outcome = propagate(model, ensemble, time_s, end_s)
            if outcome != ARRIVED:
                return k, outcome, ensemble.reached_s
            time_s = end_s
            if burning:
                apply_impulse(burns[burn], ensemble)
                burn += 1
        for i in range(6):
            step.truth[i] = ensemble.points[i, 0]
    return len(steps), ARRIVED, time_s


@compiled
def _measure(model: Model, workspace: Struct, step: Struct) -> None:
    """Fill in a step's values from its truth."""
    points = workspace.ensemble.points
    for i in range(6):
        store(points, i, 0, step.given[i] if step.spacecraft else step.truth[i])
        store(points, OBSERVER + i, 0, step.observer_state[i])
    workspace.ensemble.block = step.spacecraft
    workspace.ensemble.observer_block = step.observer
    compute_observables(model, workspace.ensemble, step, workspace.computed)
    for i in range(MAX_CHANNELS):
        step.values[i] = workspace.computed[i, 0]


@entry_point
def _along_trajectory(
    model: Model, workspaces: Array, burns: Array, steps: Array, start: Array, start_s: float
) -> tuple[int, int, float]:
    """With a `start`, fill in each step's truth. With none, fill in its values. One entry point compiles faster."""
    workspace = workspaces[0]
    workspace.ensemble.columns = WIDTH
    set_weights(model.physics[0], workspace.ensemble.points)
    if len(start):
        return _follow(model, workspace.ensemble, burns, steps, start, start_s)
    for k in range(len(steps)):
        if steps[k].link != NO_LINK:
            _measure(model, workspace, steps[k])
    return len(steps), ARRIVED, start_s


def propagate_truth(
    model: Model, start: Array, steps: Array, burns: Array = NO_BURNS, start_s: float = 0.0
) -> Propagation:
    """Fill in the truth of `steps`, from the state `start` at `start_s`."""
    if len(burns):
        model = with_thrusts(model, burns)
        burns = burns[burns["duration_s"] == 0]
    return Propagation(
        *_along_trajectory(model, np.zeros(1, _WORKSPACE), burns, steps, np.array(start, float), float(start_s))
    )


def computed_values(model: Model, steps: Array) -> Array:
    """What every channel would read of the truth, or of a companion's given state.

    A frequency is given as its shift, as a part of the carrier. A right ascension that a step has measured is given
    so that the measured one less it is the residual on the sky.
    """
    values = np.empty(steps["values"].shape)
    for first in range(0, len(steps), _COPIED_STEPS):
        part = steps[first : first + _COPIED_STEPS].copy()
        _along_trajectory(model, np.zeros(1, _WORKSPACE), NO_BURNS, part, np.zeros(0), 0.0)
        values[first : first + len(part)] = part["values"]
    return values
