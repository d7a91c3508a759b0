"""The states that a function depends on, and the ensemble that is laid out along them.

A spacecraft's motion depends on its own block, and a measurement on the orbits at its one or two ends. Sigma points
are drawn from the marginal distribution of just those, with the spread of the whole state.
"""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, store
from odtui.dynamics.ensemble import FIRST_DEVIATION, OBSERVER, POSITION, WEIGHTS
from odtui.dynamics.forces.accelerations import set_weights
from odtui.estimation.core.algebra import cholesky
from odtui.estimation.record import EKF, SRCKF

# The EKF differences the measurement model over 250 m each way, and 0.24 m/s forwards. The round-off of a range is
# then 1e-10 of its partials. At 1e-8 it would move the estimate by millimetres. A short crosslink takes less.
_POSITION_STEP_KM = 2.0**-2
_VELOCITY_STEP_KM_S = 2.0**-12
_SHARE_OF_A_CROSSLINK = 2e-5


@compiled
def select_block(settings: Struct, block: int, marginal: Struct) -> None:
    marginal.count = settings.block
    for j in range(settings.block):
        marginal.index[j] = block * settings.block + j
        marginal.row[j] = j


@compiled
def _add_orbit(settings: Struct, spacecraft: int, row: int, marginal: Struct) -> None:
    """Add a spacecraft's position and velocity to the marginal, unless its orbit is known."""
    block = settings.block_of[spacecraft]
    if block >= 0:
        for j in range(6):
            marginal.index[marginal.count + j] = block * settings.block + j
            marginal.row[marginal.count + j] = row + j
        marginal.count += 6


@compiled
def select_ends(settings: Struct, step: Struct, marginal: Struct) -> None:
    """Select the orbit of each end of a step's link that is estimated."""
    marginal.count = 0
    _add_orbit(settings, step.spacecraft, POSITION, marginal)
    if step.observer != step.spacecraft:
        _add_orbit(settings, step.observer, OBSERVER, marginal)


@compiled
def centre_ensemble(
    physics: Struct, settings: Struct, state: Array, block: int, deviations: int, ensemble: Struct
) -> None:
    """Put a block's states at the ensemble's centre, with room for some deviations, all zero."""
    points = ensemble.points
    ensemble.columns = FIRST_DEVIATION + (deviations + WIDTH - 1) // WIDTH * WIDTH
    ensemble.resolution[0] = ensemble.resolution[1] = 0.0
    ensemble.linear = False
    ensemble.block = block
    ensemble.has_spare = deviations % WIDTH > 0
    for row in range(WEIGHTS + physics.terms):
        for column in range(0, ensemble.columns, WIDTH):
            store(points, row, column, 0.0)
    set_weights(physics, points)
    if block >= 0:
        for i in range(settings.block):
            store(points, i, 0, state[block * settings.block + i])


@compiled
def centre_ends(
    physics: Struct, settings: Struct, state: Array, step: Struct, deviations: int, ensemble: Struct
) -> float:
    """Put the ends of a step's link at the centre. Returns the length of a crosslink, or else infinity."""
    points = ensemble.points
    block = settings.block_of[step.spacecraft]
    centre_ensemble(physics, settings, state, block, deviations, ensemble)
    if block < 0:
        for i in range(6):
            store(points, i, 0, step.given[i])
    if step.observer == step.spacecraft:
        return math.inf
    block = settings.block_of[step.observer]
    ensemble.observer_block = block
    squared = 0.0
    for i in range(6):
        for column in range(FIRST_DEVIATION, ensemble.columns, WIDTH):
            store(points, OBSERVER + i, column, 0.0)
        store(points, OBSERVER + i, 0, step.observer_state[i] if block < 0 else state[block * settings.block + i])
        if i < 3:
            squared += (points[i, 0] - points[OBSERVER + i, 0]) ** 2
    return math.sqrt(squared)


@compiled
def factor_marginal(covariance: Array, marginal: Struct) -> None:
    for i in range(marginal.count):
        for j in range(i + 1):
            marginal.factor[i, j] = covariance[marginal.index[i], marginal.index[j]]
    cholesky(marginal.factor, marginal.count, marginal.factor)


@compiled
def _spread_sigma_points(settings: Struct, estimate: Struct, kind: int, marginal: Struct, points: Array) -> None:
    if kind != SRCKF:  # which has found the factor from its own
        factor_marginal(estimate.covariance, marginal)
    for i in range(marginal.count):
        for j in range(i + 1):
            offset = settings.spread[kind] * marginal.factor[i, j]
            points[marginal.row[i], FIRST_DEVIATION + j] = offset
            points[marginal.row[i], FIRST_DEVIATION + marginal.count + j] = -offset


@compiled
def spread_for_motion(
    physics: Struct, settings: Struct, estimate: Struct, kind: int, block: int, marginal: Struct, ensemble: Struct
) -> None:
    """Lay out the columns that a filter of this kind sends through the dynamics."""
    select_block(settings, block, marginal)
    deviations = marginal.count if kind == EKF else 2 * marginal.count
    centre_ensemble(physics, settings, estimate.state, block, deviations, ensemble)
    if kind != EKF:
        _spread_sigma_points(settings, estimate, kind, marginal, ensemble.points)
        return
    ensemble.linear = True
    for j in range(marginal.count):
        ensemble.points[marginal.row[j], FIRST_DEVIATION + j] = 1.0


@compiled
def spread_for_measurement(
    physics: Struct, settings: Struct, estimate: Struct, kind: int, step: Struct, marginal: Struct, ensemble: Struct
) -> None:
    """Lay out the columns that a filter of this kind sends through the measurement model.

    The EKF steps forwards along each state, and then backwards along each position.
    """
    select_ends(settings, step, marginal)
    points = ensemble.points
    count = marginal.count
    deviations = count + count // 2 if kind == EKF else 2 * count
    length_km = centre_ends(physics, settings, estimate.state, step, deviations, ensemble)
    if kind != EKF:
        _spread_sigma_points(settings, estimate, kind, marginal, points)
        return
    step_km = min(_POSITION_STEP_KM, _SHARE_OF_A_CROSSLINK * length_km)
    for at in range(0, count, 6):
        for j in range(at, at + 3):
            marginal.difference[j] = step_km
            marginal.difference[j + 3] = _VELOCITY_STEP_KM_S
            points[marginal.row[j], FIRST_DEVIATION + j] = step_km
            points[marginal.row[j], FIRST_DEVIATION + count + j - at // 2] = -step_km
            points[marginal.row[j + 3], FIRST_DEVIATION + j + 3] = _VELOCITY_STEP_KM_S
