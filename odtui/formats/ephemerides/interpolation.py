"""Piecewise polynomial interpolation of tabulated states, from the points around each time."""

import numpy as np

from odtui.arrays import Array

_HERMITE_POINTS = 4  # degree 7
_BLOCK = 20_000


def _newton(offsets: Array, values: Array, slopes: Array | None) -> tuple[Array, Array]:
    """The value and slope at 0 of the polynomial through (times, points, columns) values, and slopes if given."""
    if slopes is not None:
        offsets = np.repeat(offsets, 2, axis=1)
        values = np.repeat(values, 2, axis=1)
    nodes = offsets[:, :, None]
    table = values.copy()
    count = offsets.shape[1]
    for order in range(1, count):
        with np.errstate(invalid="ignore"):  # 0/0 at a doubled node, where the slope goes in
            table[:, order:] = np.diff(table[:, order - 1 :], axis=1) / (nodes[:, order:] - nodes[:, :-order])
        if order == 1 and slopes is not None:
            table[:, 1::2] = slopes
    value = table[:, -1]
    slope = np.zeros_like(table[:, -1])
    for order in range(count - 2, -1, -1):
        slope = value - slope * nodes[:, order]
        value = table[:, order] - value * nodes[:, order]
    return value, slope


def interpolate(
    times_s: Array, states: Array, wanted_s: Array, lagrange_points: int = 0, more_points: int = 0
) -> Array:
    """Hermite interpolation, or Lagrange through so many points. `times_s` rise strictly."""
    points = min((lagrange_points or _HERMITE_POINTS) + more_points, len(times_s))
    result = np.empty((len(wanted_s), 6))
    for start in range(0, len(wanted_s), _BLOCK):
        block = wanted_s[start : start + _BLOCK]
        first = np.clip(np.searchsorted(times_s, block) - points // 2, 0, len(times_s) - points)
        window = first[:, None] + np.arange(points)
        offsets = times_s[window] - block[:, None]
        near = states[window]
        if lagrange_points:
            found, _ = _newton(offsets, near, None)
        else:
            found = np.hstack(_newton(offsets, near[..., :3], near[..., 3:]))
        result[start : start + _BLOCK] = found
    return result


def interpolation_error_km(times_s: Array, states: Array, wanted_s: Array, lagrange_points: int = 0) -> Array:
    """An estimate of the error: how far the position moves when two more points are used, or else one fewer."""
    usual_points = lagrange_points or _HERMITE_POINTS
    if len(times_s) < 3:  # a cubic, on a path that turns about its centre
        turning = np.linalg.norm(states[0, 3:]) / max(float(np.linalg.norm(states[0, :3])), 1.0)
        apart = np.prod(np.abs(wanted_s[:, None] - times_s[[0, -1]]) * turning, axis=1)
        return np.linalg.norm(states[0, :3]) * (apart / 2 if lagrange_points else apart**2 / 24)
    other_points = usual_points + 2 if len(times_s) > usual_points else len(times_s) - 1
    usual = interpolate(times_s, states, wanted_s, lagrange_points)
    other = interpolate(times_s, states, wanted_s, lagrange_points, other_points - usual_points)
    return np.linalg.norm(usual[:, :3] - other[:, :3], axis=1)
