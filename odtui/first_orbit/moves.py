"""Applies corrections to states along the curves that the data leaves open, so that a long step stays in its valley.

Seen from a station, the direction, the range and their rates each change by themselves. About the Moon, an orbit
turns as a whole and keeps its period. To first order, either is just the state plus the correction.
"""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import MOON_GM

_USUAL_SPEED_KM_S = 1.0


def dot(a: Array, b: Array) -> Array:
    """Of rows, as a column."""
    return np.sum(a * b, axis=-1, keepdims=True)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    return vectors / norm(vectors)


def _cross(a: Array, b: Array) -> Array:
    """NumPy's own spends most of its time on arranging axes."""
    return a[:, [1, 2, 0]] * b[:, [2, 0, 1]] - a[:, [2, 0, 1]] * b[:, [1, 2, 0]]


def _turned(vectors: Array, turns: Array) -> Array:
    """Each vector, rotated about its turn by as many radians as that is long."""
    angle = norm(turns)
    across = _cross(turns, vectors)
    return vectors + np.sinc(angle / np.pi) * across + 0.5 * np.sinc(angle / (2 * np.pi)) ** 2 * _cross(turns, across)


def _from_a_station(states: Array, corrections: Array) -> Array:
    position, velocity = states[:, :3], states[:, 3:]
    outward = unit(position)
    turn = _cross(outward, corrections[:, :3]) / norm(position)
    stretch = dot(outward, corrections[:, :3]) / norm(position)
    corrected = velocity + corrections[:, 3:] - _cross(turn, velocity)
    along = outward * dot(outward, corrected)
    sweep = corrected - along - stretch * (velocity - outward * dot(outward, velocity))
    growth = np.exp(stretch)
    return np.hstack([_turned(position * growth, turn), _turned(along + sweep * growth, turn)])


def _about_the_moon(states: Array, corrections: Array) -> Array:
    position, velocity = states[:, :3], states[:, 3:]
    distance = norm(position)
    outward = position / distance
    stretch = dot(outward, corrections[:, :3]) / distance
    # The turn is that which takes up the most of the correction, counting position and velocity alike.
    ahead = unit(velocity)
    torque = _cross(outward, corrections[:, :3]) / distance + _cross(ahead, corrections[:, 3:]) / norm(velocity)
    inertia = 2.001 * np.eye(3) - outward[:, :, None] * outward[:, None] - ahead[:, :, None] * ahead[:, None]
    turn = np.linalg.solve(inertia, torque[:, :, None])[:, :, 0]
    new_position = position + corrections[:, :3] - _cross(turn, position)
    new_velocity = velocity + corrections[:, 3:] - _cross(turn, velocity)
    energy = dot(velocity, velocity / 2 + corrections[:, 3:]) - MOON_GM / distance * (1 - stretch)
    speed_squared = 2 * (energy + MOON_GM / norm(new_position))
    scale = np.sqrt(np.clip(speed_squared / dot(new_velocity, new_velocity), 0.25, 4.0))
    return np.hstack([_turned(new_position, turn), _turned(new_velocity * scale, turn)])


class Chart(NamedTuple):
    """The states are Moon-centred, at `time_s`."""

    time_s: float
    station: Array  # its state then
    near_km: float  # within this of the Moon, an orbit is moved about that, and not about the station

    def _are_near(self, states: Array) -> Array:
        return norm(states[:, :3]) < self.near_km

    def scales(self, states: Array) -> Array:
        """For each component, a change that makes a wholly different orbit."""
        near = self._are_near(states)
        distance_km = norm(states[:, :3])
        length_km = np.where(near, distance_km, norm(states[:, :3] - self.station[:3]))
        speed_km_s = np.where(near, np.sqrt(MOON_GM / distance_km), _USUAL_SPEED_KM_S)
        return np.repeat(np.hstack([length_km, speed_km_s]), 3, axis=1)

    def moved(self, states: Array, corrections: Array) -> Array:
        near = self._are_near(states)[:, 0]
        moved = np.empty(states.shape)
        if near.any():
            moved[near] = _about_the_moon(states[near], corrections[near])
        if not near.all():
            moved[~near] = self.station + _from_a_station(states[~near] - self.station, corrections[~near])
        return moved
