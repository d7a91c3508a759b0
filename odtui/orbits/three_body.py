"""The circular restricted three-body problem: barycentric, rotating, and without dimensions."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import ode

from odtui.arrays import Array
from odtui.compiled.jit import entry_point
from odtui.dynamics.constants import CR3BP_MASS_RATIO as MU

_TOLERANCE = 1e-13
_STOP, _GO_ON = -1, 0  # what SciPy's integrator is told after each step
MOON = np.array([1 - MU, 0, 0])


@entry_point
def _fill_rates(values: Array, rates: Array) -> None:
    """Fill in the rates of the state, and then of each column of the transition matrix."""
    x, y, z = values[0], values[1], values[2]
    for at in range(0, len(values), 6):
        for i in range(3):
            rates[at + i] = values[at + 3 + i]
        rates[at + 3] = values[at] + 2 * values[at + 4]
        rates[at + 4] = values[at + 1] - 2 * values[at + 3]
        rates[at + 5] = 0.0
    for mass, centre in ((1 - MU, -MU), (MU, 1 - MU)):
        line = (x - centre, y, z)
        squared = (x - centre) ** 2 + y * y + z * z
        pull = mass / (squared * math.sqrt(squared))
        for i in range(3):
            rates[3 + i] -= pull * line[i]
        for at in range(6, len(values), 6):
            along = 3 * (line[0] * values[at] + y * values[at + 1] + z * values[at + 2]) / squared
            for i in range(3):
                rates[at + 3 + i] += pull * (along * line[i] - values[at + i])


def rates_of(_time: float, values: Array) -> Array:
    rates = np.empty_like(values)
    _fill_rates(values, rates)
    return rates


def jacobi(state: Array) -> float:
    to_earth = np.linalg.norm(state[:3] - MOON + [1, 0, 0])
    to_moon = np.linalg.norm(state[:3] - MOON)
    return float(state[:2] @ state[:2] + 2 * (1 - MU) / to_earth + 2 * MU / to_moon - state[3:] @ state[3:])


def _integrator(values: Array) -> ode:
    return (
        ode(rates_of)
        .set_integrator("dop853", rtol=_TOLERANCE, atol=_TOLERANCE / 10, nsteps=20_000)
        .set_initial_value(values)
    )


def states_at(state: Array, times: Array) -> Array:
    """The states at rising times, of a path that has `state` at time 0."""
    integrator = _integrator(state)
    states = []
    for time in times:
        if time > integrator.t:
            integrator.integrate(time)
        states.append(integrator.y.copy())
    return np.array(states)


class Crossing(NamedTuple):
    time: float
    state: Array
    transition: Array


def next_crossing(state: Array) -> Crossing | None:
    """Where a path that starts on the x–z plane next crosses it; None if that is not found."""

    def has_crossed(values: Array) -> bool:
        return values[1] * state[4] < 0  # y is against the vy that it left with

    integrator = _integrator(np.append(state, np.eye(6)))
    integrator.set_solout(lambda _, values: _STOP if has_crossed(values) else _GO_ON)
    values = integrator.integrate(2 * math.pi)
    time = integrator.t
    if not has_crossed(values):
        return None
    for _ in range(8):
        back = -values[1] / values[4]
        if abs(back) < 1e-9:
            values = values + back * rates_of(0.0, values)
            return Crossing(time + back, values[:6], values[6:].reshape(6, 6).T)
        values = _integrator(values).integrate(back)
        time = time + back
    return None
