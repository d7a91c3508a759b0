"""A pass's observation equations held in memory, so that fits of their first parts can be compared."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.estimation.batch.arc import Block, Unknowns, inverse_of, triangle_of

_NEIGHBOURS = 3  # on each side, among which a blunder stands out
_BLUNDER_SIGMA = 5.0
_UNDERSTATED = 1.2  # scatter above this many σ is taken as the true noise
_CHECKS = 32
_BIAS_SIGMA = 1e5  # in σ of the noise: no limit to speak of


class Equations(NamedTuple):
    """A row for each value, in order of time and in σ of its noise."""

    partials: Array  # by the unknowns, in a priori σ
    by_orbit: Array  # by the first spacecraft's position and velocity at the epoch
    residuals: Array
    times_s: Array
    arcs: Array  # how many steps with a measurement an arc needs, to have this value
    links: Array
    channels: Array
    passes: Array  # a number for each pass of each link

    def where(self, kept: Array | slice) -> "Equations":
        return Equations(*(each[kept] for each in self))

    def up_to(self, measured: int) -> "Equations":
        return self.where(slice(int(np.searchsorted(self.arcs, measured, "right"))))

    def series(self) -> list[Array]:
        """Which rows are of each link and channel."""
        keys = self.links.astype(int) * (self.channels.max(initial=0) + 1) + self.channels
        return [keys == key for key in np.unique(keys)]

    def bias_columns(self) -> Array:
        return np.transpose(self.series()) * _BIAS_SIGMA


def equations_of(blocks: Sequence[Block], unknowns: Unknowns, measured: Array) -> Equations:
    """`measured` are the numbers of the steps with a measurement."""
    links = np.concatenate([block.steps["station"] for block in blocks])
    begins = np.concatenate([block.steps["new_pass"] for block in blocks]) > 0
    passes = np.zeros(len(links), int)
    for link in np.unique(links):
        passes[links == link] = passes.max() + 1 + np.cumsum(begins[links == link])
    parts = []
    done = 0
    for block in blocks:
        steps, channels = np.nonzero(block.included & np.isfinite(block.residuals))
        sigmas = block.sigmas[steps, channels]
        partials = np.zeros((len(steps), unknowns.count))
        partials[:, block.columns] = block.partials[steps, channels] / sigmas[:, None]
        parts.append(
            Equations(
                partials @ unknowns.prior_factor,
                partials[:, :6],
                block.residuals[steps, channels] / sigmas,
                block.steps["time_s"][steps],
                np.searchsorted(measured, done + steps, "right"),
                links[done + steps],
                channels,
                passes[done + steps],
            )
        )
        done += len(block.steps)
    return Equations(*map(np.concatenate, zip(*parts, strict=True)))


def screened(equations: Equations) -> Equations:
    """Without blunders, by Hampel's rule, and weighted by the noise that the values show where that is above their σ.

    Both look at neighbours alone, so neither takes away the misfit that a burn leaves.
    """
    kept = np.ones(len(equations.residuals), bool)
    scale = np.ones(len(kept))
    for own in equations.series():
        values = equations.residuals[own]
        if len(values) <= 2 * _NEIGHBOURS:
            continue
        noise = np.quantile(np.abs(np.diff(values, 2)), 0.25) / (0.3186 * math.sqrt(6))  # as for normal values
        if noise > _UNDERSTATED + 6 / math.sqrt(len(values)):
            scale[own] = noise
        around = np.lib.stride_tricks.sliding_window_view(np.pad(values, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
        medians = np.median(around, axis=1)
        spreads = 1.4826 * np.median(np.abs(around - medians[:, None]), axis=1)
        kept[own] = np.abs(values - medians) <= _BLUNDER_SIGMA * np.maximum(spreads, scale[own])
    scaled = equations._replace(
        partials=equations.partials / scale[:, None],
        by_orbit=equations.by_orbit / scale[:, None],
        residuals=equations.residuals / scale,
    )
    return scaled.where(kept)


def _prior_rows(equations: Equations, offset: Array) -> Array:
    """The a priori as equations. Any columns beyond those of `offset` are of parameters that start from 0."""
    count = equations.partials.shape[1]
    return np.column_stack([np.eye(count), -np.pad(offset, (0, count - len(offset)))])


def allowed_excess(values: int) -> float:
    """By how much a χ² may exceed the number of values, if they are only noise."""
    return 20 + 4 * math.sqrt(2 * values)


def longest_that_fits(equations: Equations, offset: Array, good: int, measured: int, tolerance: float) -> int:
    """The longest of some arcs from `good` to `measured` that one linear fit explains, or else `good`."""
    rows = np.column_stack([equations.partials, equations.residuals])
    triangle = _prior_rows(equations, offset)
    longest = good
    done = 0
    for arc in np.unique(np.linspace(good, measured, _CHECKS).astype(int)).tolist():
        stop = int(np.searchsorted(equations.arcs, arc, "right"))
        triangle = triangle_of(triangle, rows[done:stop], np.zeros((1, rows.shape[1])))
        done = stop
        if not triangle[-1, -1] ** 2 - stop < 2 * tolerance * allowed_excess(stop):
            return min(longest, measured - 1)
        longest = arc
    return longest


class LinearFit:
    """The least-squares fit of some equations, in unknowns that it leaves uncorrelated and of σ 1."""

    def __init__(self, equations: Equations, offset: Array) -> None:
        self.equations = equations
        self._offset = offset
        count = equations.partials.shape[1]
        triangle = triangle_of(
            _prior_rows(equations, offset), np.column_stack([equations.partials, equations.residuals])
        )
        self.triangle = triangle[:count, :count]
        self.inverse = inverse_of(self.triangle)
        self.partials = equations.partials @ self.inverse
        self.residuals = equations.residuals - self.partials @ triangle[:count, count]
        self.excess = float(triangle[count, count] ** 2) - len(self.residuals)  # of χ², over what noise would give

    def with_columns(self, columns: Array) -> float:
        """The excess that is left with more unknowns, each of a priori σ 1."""
        wider = self.equations._replace(partials=np.column_stack([self.equations.partials, columns]))
        return LinearFit(wider, self._offset).excess + columns.shape[1]

    def without(self, rows: Array) -> float:
        """The excess that is left without some rows."""
        return LinearFit(self.equations.where(~rows), self._offset).excess
