"""The other centres and frames that states are shown and exported in."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import CR3BP_LENGTH_KM, CR3BP_MASS_RATIO, CR3BP_TIME_S, EARTH_GM, EARTH_MOON_GM

# How far each centre is along the line from the Moon to the Earth.
CENTER_SHARES = {"moon": 0.0, "earth": 1.0, "barycenter": EARTH_GM / EARTH_MOON_GM}


def orbit_axes(states: Array) -> Array:
    """For each state, rows of: outward, along the motion, and the orbit's pole."""
    outward = states[..., :3]
    pole = np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([outward, np.cross(pole, outward), pole], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


def rotating_transform(earth: Array) -> Array:
    """6×6 matrices from J2000 to the Earth–Moon rotating frame: x from the Earth to the Moon, z the orbit's pole.

    `earth` holds its position, velocity and acceleration. The Sun's pull makes the pole nod about x.
    """
    axes = orbit_axes(-earth[:, :6])
    position, velocity, acceleration = np.einsum("kij,knj->nki", axes, -earth.reshape(-1, 3, 3))
    spin = np.column_stack([acceleration[:, 2] / velocity[:, 1], np.zeros(len(earth)), velocity[:, 1] / position[:, 0]])
    transform = np.zeros((len(earth), 6, 6))
    transform[:, :3, :3] = transform[:, 3:, 3:] = axes
    transform[:, 3:, :3] = -np.cross(spin[:, :, None], axes, axis=1)
    return transform


def convert(states: Array, earth: Array, center: str, rotating: bool) -> Array:
    """Moon-centred J2000 states, given the Earth's motion at the same times."""
    states = states - CENTER_SHARES[center] * earth[:, :6]
    return np.einsum("kij,kj->ki", rotating_transform(earth), states) if rotating else states


def from_cr3bp(state: Array, axes: Array) -> Array:
    """A barycentric rotating state without dimensions, as a Moon-centred J2000 one, given the frame's axes."""
    position = state[:3] - [1 - CR3BP_MASS_RATIO, 0, 0]
    velocity = state[3:] + np.cross([0, 0, 1], position)
    return CR3BP_LENGTH_KM * np.concatenate([position @ axes, velocity @ axes / CR3BP_TIME_S])


def tnw_axes(states: Array) -> Array:
    """Rows of: along the velocity, inward from that in the orbit's plane, and the orbit's pole."""
    along = states[..., 3:]
    pole = np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([along, np.cross(pole, along), pole], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)
