"""Guesses from Doppler. Less the motion of the Moon and the station, it is the curve of a spectroscopic binary.

That gives the period, the shape and the phase of an orbit about the Moon, and its tilt to the line of sight. It does
not give the turn about that line, nor the sense of the motion across it, so several of those are tried.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import MOON_GM, MOON_RADIUS_KM
from odtui.first_orbit.moves import dot, unit

_ECCENTRICITIES = (0.0, 0.05, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.75, 0.82, 0.88)
_PHASES = 24
_ANOMALIES = 1536  # in a table over one revolution; a multiple of the phases
_OVERSAMPLING = 10  # trial frequencies to each that the span resolves
_FASTEST_RAD_S = (MOON_GM / MOON_RADIUS_KM**3) ** 0.5
_SLOWEST_RAD_S = 2 * np.pi / 150_000
_WILD_KM_S = 4.0  # from the median, which no orbit about the Moon can be
_EDGE_ON = 0.995  # the largest sine of a guess's tilt: exactly edge-on, a fit cannot tell which way to go
_PEAKS = 3
_TURNS = 6


class Curve(NamedTuple):
    """A Keplerian orbit's velocity along the line of sight."""

    squares: float  # of its residuals
    motion_rad_s: float
    eccentricity: float
    anomaly: int  # the mean anomaly at time 0, as a row of the table
    toward: Array  # the line of sight's components along the perilune, and a right angle after it


@functools.cache
def _unit_orbit(eccentricity: float) -> tuple[Array, Array]:
    """Positions and velocities in the plane at even mean anomalies, for a semi-major axis and a mean motion of 1."""
    dense = np.linspace(0, 2 * np.pi, 8 * _ANOMALIES)
    anomaly = np.interp(np.arange(_ANOMALIES) * 2 * np.pi / _ANOMALIES, dense - eccentricity * np.sin(dense), dense)
    minor = np.sqrt(1 - eccentricity**2)
    positions = np.column_stack([np.cos(anomaly) - eccentricity, minor * np.sin(anomaly)])
    velocities = np.column_stack([-np.sin(anomaly), minor * np.cos(anomaly)])
    return positions, velocities / (1 - eccentricity * np.cos(anomaly))[:, None]


def _axis_km(motion_rad_s: float) -> float:
    return float((MOON_GM / motion_rad_s**2) ** (1 / 3))


def _best_curve(times_s: Array, rates_km_s: Array, motion_rad_s: float) -> Curve:
    """The best of this period, among the orbits that clear the ground. The direction enters linearly."""
    axis_km = _axis_km(motion_rad_s)
    phases = np.arange(_PHASES) * (_ANOMALIES // _PHASES)
    rows = (phases[:, None] + np.round(times_s * motion_rad_s / (2 * np.pi) * _ANOMALIES).astype(int)) % _ANOMALIES
    eccentricities = [each for each in _ECCENTRICITIES if not each or axis_km * (1 - each) > MOON_RADIUS_KM]
    velocities = np.array([_unit_orbit(each)[1] for each in eccentricities]).take(rows, axis=1) * axis_km * motion_rad_s
    normal = velocities.mT @ velocities + 1e-12 * np.eye(2)
    toward = np.linalg.solve(normal, velocities.mT @ rates_km_s[:, None])
    toward /= np.maximum(np.linalg.norm(toward, axis=2, keepdims=True) / _EDGE_ON, 1.0)
    squares = np.sum(((velocities @ toward)[..., 0] - rates_km_s) ** 2, axis=2)
    shape, phase = np.unravel_index(squares.argmin(), squares.shape)
    return Curve(squares.min(), motion_rad_s, eccentricities[shape], int(phases[phase]), toward[shape, phase, :, 0])


def _best_curves(times_s: Array, rates_km_s: Array) -> list[Curve]:
    """Those at the deepest minima of the misfit over the period."""
    count = max(int(_FASTEST_RAD_S * np.ptp(times_s) / (2 * np.pi) * _OVERSAMPLING), 40)
    motions_rad_s = np.linspace(_SLOWEST_RAD_S, _FASTEST_RAD_S, count)
    curves = [_best_curve(times_s, rates_km_s, motion) for motion in motions_rad_s]
    squares = np.array([np.inf, *(curve.squares for curve in curves), np.inf])
    minima = np.flatnonzero((squares[1:-1] <= squares[:-2]) & (squares[1:-1] < squares[2:]))
    return sorted((curves[index] for index in minima), key=lambda curve: curve.squares)[:_PEAKS]


def across(line: Array) -> Array:
    """Two unit vectors at right angles to a direction, and to each other."""
    first = unit(np.cross(line, np.eye(3)[np.abs(line).argmin()]))
    return np.array([first, np.cross(line, first)])


def _states_of(curve: Curve, line: Array) -> list[Array]:
    """States at time 0 that would give this curve along a line of sight."""
    positions, velocities = _unit_orbit(curve.eccentricity)
    axis_km = _axis_km(curve.motion_rad_s)
    in_plane = np.array([positions[curve.anomaly], velocities[curve.anomaly] * curve.motion_rad_s]) * axis_km
    states = []
    for side, angle in itertools.product((1, -1), np.arange(_TURNS) * 2 * np.pi / _TURNS):
        own_line = np.append(curve.toward, side * np.sqrt(1 - curve.toward @ curve.toward))
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        to_space = np.vstack([own_line, across(own_line)]).T @ np.vstack([line, turn @ across(line)])
        states.append((in_plane @ to_space[:2]).ravel())
    return states


def binary_guesses(times_s: Array, rates_km_s: Array, stations: Array) -> Array:
    """States about the Moon at time 0, from range rates and their stations' Moon-centred states."""
    lines = -unit(stations[:, :3])
    own_km_s = rates_km_s + dot(lines, stations[:, 3:])[:, 0]
    tame = np.abs(own_km_s - np.median(own_km_s)) < _WILD_KM_S
    if not tame.any():
        return np.zeros((0, 6))
    line = lines[np.abs(times_s).argmin()]
    return np.array(
        [state for curve in _best_curves(times_s[tame], own_km_s[tame]) for state in _states_of(curve, line)]
    )
