"""Follows many trial orbits through some steps, and gives their residuals and partials.

All the compiled code of this package must stay in this file. Its cache is in the engine's folder, which is named for
the source that it calls, and Numba itself sees an edit only in the file of the entry point.
"""

import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.compiled.simd import WIDTH, store
from odtui.dynamics.burns import apply_impulse
from odtui.dynamics.constants import MOON_RADIUS_KM
from odtui.dynamics.ensemble import ENSEMBLE, FIRST_DEVIATION
from odtui.dynamics.forces.accelerations import Model, set_weights
from odtui.dynamics.integrator import propagate
from odtui.dynamics.outcomes import ARRIVED, HIT_MOON
from odtui.tracking.channels import MAX_CHANNELS
from odtui.tracking.observables import COMPUTED, compute_observables, wrapped
from odtui.tracking.steps import NO_LINK, blank_steps

# `path` carries the variational equations, and `probe` is nudged along each axis to differentiate a measurement.
_WORKSPACE = np.dtype([("path", ENSEMBLE), ("probe", ENSEMBLE), ("computed", COMPUTED)], align=True)
_COLUMNS = FIRST_DEVIATION + 2 * WIDTH  # six deviations, and two spare
_NUDGES = np.array([1e-2] * 3 + [1e-4] * 3)  # km and km/s
_DEEPEST_KM = 0.9 * MOON_RADIUS_KM  # a trial of a low orbit may graze the ground on its way to a fit
RESIDUAL = 6  # the last column of an equation; its partials come before


class World(NamedTuple):
    model: Model
    burns: Array  # the impulses; the model has the thrusts


@compiled
def _coast(model: Model, path: Struct, from_s: float, to_s: float) -> bool:
    """Returns whether the path arrived."""
    outcome = propagate(model, path, from_s, to_s)
    while outcome == HIT_MOON:
        points = path.points
        if points[0, 0] ** 2 + points[1, 0] ** 2 + points[2, 0] ** 2 < _DEEPEST_KM**2:
            return False
        outcome = propagate(model, path, path.reached_s, to_s)
    return outcome == ARRIVED


@compiled
def _fly(world: World, path: Struct, from_s: float, to_s: float) -> bool:
    """Go forward or back, through the burns between, which are in that order. Returns whether the path arrived."""
    time_s = from_s
    for k in range(len(world.burns)):
        burn = world.burns[k]
        if min(from_s, to_s) < burn.time_s <= max(from_s, to_s):
            if not _coast(world.model, path, time_s, burn.time_s):
                return False
            apply_impulse(burn, path)
            time_s = burn.time_s
    return _coast(world.model, path, time_s, to_s)


@compiled
def _spread(physics: Struct, ensemble: Struct, state: Array, nudged: bool) -> None:
    """Centre an ensemble on a state, with a deviation along each axis: a nudge, or else a unit."""
    ensemble.columns = _COLUMNS
    ensemble.linear = 1
    ensemble.has_spare = 1
    set_weights(physics, ensemble.points)
    for i in range(6):
        store(ensemble.points, i, 0, state[i])
        for column in range(FIRST_DEVIATION, _COLUMNS, WIDTH):
            store(ensemble.points, i, column, 0.0)
        ensemble.points[i, FIRST_DEVIATION + i] = _NUDGES[i] if nudged else 1.0


@compiled
def _fill_equations(model: Model, workspace: Struct, step: Struct, state: Array, equations: Array) -> None:
    """For each channel that is measured, the partials by the state at the start, and the residual."""
    computed = workspace.computed
    transition = workspace.path.points
    _spread(model.physics[0], workspace.probe, state, True)
    compute_observables(model, workspace.probe, step, computed)
    for channel in range(MAX_CHANNELS):
        if math.isnan(step.values[channel]):
            continue
        for j in range(6):
            equations[channel, j] = 0.0
        for i in range(6):
            change = wrapped(step, channel, computed[channel, FIRST_DEVIATION + i] - computed[channel, 0])
            for j in range(6):
                equations[channel, j] += change / _NUDGES[i] * transition[i, FIRST_DEVIATION + j]
        equations[channel, RESIDUAL] = wrapped(step, channel, step.values[channel] - computed[channel, 0])


@entry_point
def _follow_one_way(
    world: World, workspaces: Array, steps: Array, starts: Array, start_s: float, states: Array, equations: Array
) -> None:
    """Fill `states` and `equations`, by orbit and step, as far as each path gets. The steps lead from `start_s`."""
    workspace = workspaces[0]
    for orbit in range(len(starts)):
        _spread(world.model.physics[0], workspace.path, starts[orbit], False)
        time_s = start_s
        for k in range(len(steps)):
            step = steps[k]
            if not _fly(world, workspace.path, time_s, step.time_s):
                break
            time_s = step.time_s
            for i in range(6):
                states[orbit, k, i] = workspace.path.points[i, 0]
            if step.link != NO_LINK:
                _fill_equations(world.model, workspace, step, states[orbit, k], equations[orbit, k])


def _backwards(world: World) -> World:
    """A burn in VNB axes is undone in the axes that it left, which errs by Δv²/v."""
    burns = world.burns[::-1].copy()
    burns["delta_v_km_s"] *= -1
    return world._replace(burns=burns)


def _one_way(world: World, steps: Array, starts: Array, start_s: float) -> tuple[Array, Array]:
    states = np.full((len(starts), len(steps), 6), np.nan)
    equations = np.full((len(starts), len(steps), MAX_CHANNELS, RESIDUAL + 1), np.nan)
    starts = np.array(starts, float, order="C")
    _follow_one_way(world, np.zeros(1, _WORKSPACE), steps.copy(), starts, float(start_s), states, equations)
    return states, equations


def equations_of(world: World, steps: Array, starts: Array, start_s: float) -> Array:
    """By orbit and measured value: the partials by the state at `start_s`, and the residual. NaN if a path fails."""
    earlier = steps[steps["time_s"] < start_s]
    later = steps[steps["time_s"] >= start_s]
    _, before = _one_way(_backwards(world), earlier[::-1], starts, start_s)
    _, after = _one_way(world, later, starts, start_s)
    before = before[:, ::-1][:, ~np.isnan(earlier["values"])]
    return np.concatenate([before, after[:, ~np.isnan(later["values"])]], axis=1)


def states_at(world: World, starts: Array, start_s: float, times_s: Array) -> Array:
    """By orbit and time; NaN where a path has failed. The times lead away from `start_s`, forward or back."""
    directed = _backwards(world) if times_s[-1] < start_s else world
    states, _ = _one_way(directed, blank_steps(times_s), starts, start_s)
    return states
