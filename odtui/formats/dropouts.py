"""Zeros that a receiver writes while it has no signal."""

import numpy as np

from odtui.arrays import Array
from odtui.units import counted

_JUMP = 30.0  # times the usual change between two values


def no_signal(times_s: Array, values: Array) -> Array:
    """Which values are zeros that lie off the curve of the rest. A zero that the curve passes through is true."""
    order = np.argsort(times_s, kind="stable")
    times_s, values = times_s[order], values[order]
    found = np.zeros(len(values), bool)
    zero = np.flatnonzero(values == 0)
    heard = np.flatnonzero(values)
    if len(heard) > 2 and len(zero):
        usual_rate = np.median(np.abs(np.diff(values[heard])) / np.maximum(np.diff(times_s[heard]), 1e-3))
        grain = np.diff(np.unique(values[heard])).min(initial=abs(values[heard[0]]) / 4)
        for run in np.split(zero, np.flatnonzero(np.diff(zero) > 1) + 1):
            ends = ((run[0] - 1, run[0]), (run[-1] + 1, run[-1]))
            sides = [(neighbour, end) for neighbour, end in ends if 0 <= neighbour < len(values)]
            reachable = all(
                abs(values[neighbour]) <= _JUMP * usual_rate * abs(times_s[neighbour] - times_s[end]) + 2 * grain
                for neighbour, end in sides
            )
            crossed = len(run) == 1 and len(sides) == 2 and values[run[0] - 1] * values[run[0] + 1] < 0
            found[order[run]] = not (crossed or reachable)
    return found


def describe_dropouts(lines: Array) -> str:
    return f"left out: {counted(len(lines), 'zero')} from line {lines.min()} on, taken to mean that there was no signal"
