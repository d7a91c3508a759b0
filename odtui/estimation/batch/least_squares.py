"""The linear problem about one path, solved by orthogonal factorisation, with its outliers edited.

What counts as an outlier depends on all the residuals, which are not kept. So the rows are folded into a triangle
for each group and size of residual, and those above the limit are left out once the pass is over. A group is a channel
on one leg between burns that are solved for: data that misfits until its burn is known must not be edited for that.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.estimation.alert_limits import NEVER_S, REJECTIONS_ALERT
from odtui.estimation.batch.arc import Block, Unknowns, inverse_of, triangle_of

_LEVELS = 80  # each holds residuals up to √2 times those of the last, from the gate up
QUARTILE_SIGMA = 1.1503  # three quarters of normal values are within this
_LEAST_SEEN = 0.01  # of its variance, what the data must take from a direction for the fit's move along it to count


class Solution(NamedTuple):
    correction: Array  # to the offset from the a priori
    factor: Array  # of the offset's covariance, with what the considered parameters add
    size: float  # of the correction, squared, in σ of the solution
    limits: list[int]  # the highest level that each group keeps
    used: int
    edited: int
    weighted_rms: float
    predicted_rms: float  # after the correction, were the problem linear


def levels(sizes: Array, gate_sigma: float) -> Array:
    """The level of each residual, given in σ: 0 within the gate."""
    with np.errstate(divide="ignore", invalid="ignore"):
        found = np.ceil(2 * np.log2(sizes / gate_sigma))
    return np.clip(np.nan_to_num(found, nan=_LEVELS), 0, _LEVELS - 1).astype(int)


def chi_square_of_move(move: Array, covariance: Array) -> tuple[float, int]:
    """The χ² of the move that more data gave an estimate, and its degrees of freedom.

    Both arguments are in units of the earlier estimate's σ. With P the later covariance, the move's is then I − P.
    """
    variances, axes = np.linalg.eigh(np.eye(len(move)) - covariance)
    seen = variances > _LEAST_SEEN
    return float(np.sum((move @ axes[:, seen]) ** 2 / variances[seen])), int(seen.sum())


def _edited_run(edited: Array) -> int:
    """How many of the first steps are nearly all edited, if that is as many as would raise a filter's alert."""
    excess = np.cumsum(np.where(edited, 1, -2))
    if excess.max(initial=0) < REJECTIONS_ALERT:
        return 0
    return int(excess.argmax()) + 1


class LinearProblem:
    def __init__(
        self, unknowns: Unknowns, offset: Array, channels: int, legs: int, gate_sigma: float, blocks: Iterable[Block]
    ) -> None:
        self._unknowns = unknowns
        self._offset = offset
        self._gate = gate_sigma
        self._triangles: dict[tuple[int, int], Array] = {}
        self._counts, self._squares, self._by_size = np.zeros((3, legs * channels, _LEVELS))
        self._times_s = [np.zeros(0)]
        self._levels = [np.zeros((0, channels), np.int8)]  # of each value; −1 where there is none
        self._legs = [np.zeros(0, int)]
        for block in blocks:
            self._legs.append(block.legs)
            self._times_s.append(block.steps["time_s"])
            self._levels.append(np.full((len(block.steps), channels), -1, np.int8))
            for leg in np.unique(block.legs).tolist():
                for channel, included in enumerate(block.included.T):
                    self._add(block, channel, leg * channels + channel, included & (block.legs == leg))

    def _add(self, block: Block, channel: int, group: int, included: Array) -> None:
        weights = 1 / block.sigmas[included, channel]
        count = self._unknowns.count
        rows = np.zeros((len(weights), count + 1))
        rows[:, block.columns] = block.partials[included, channel] * weights[:, None]
        rows[:, count] = residuals = block.residuals[included, channel] * weights
        own = levels(np.abs(residuals), self._gate)
        self._levels[-1][included, channel] = own
        self._counts[group] += np.bincount(own, minlength=_LEVELS)
        self._squares[group] += np.bincount(own, np.minimum(residuals, 1e100) ** 2, _LEVELS)
        self._by_size[group] += np.bincount(levels(np.abs(residuals), QUARTILE_SIGMA), minlength=_LEVELS)
        for level in np.unique(own[own < _LEVELS - 1]).tolist():
            earlier = self._triangles.get((group, level), rows[:0])
            self._triangles[group, level] = triangle_of(earlier, rows[own == level])

    def cost(self, limits: list[int]) -> float:
        """The sum of squares, in which an edited value counts as lying on its limit."""
        kept = np.arange(_LEVELS) <= np.array(limits)[:, None]
        on_limit = self._gate**2 * 2.0 ** np.array(limits)[:, None] * self._counts
        return float(np.where(kept, self._squares, on_limit).sum() + self._offset @ self._offset)

    def fitted_span_s(self, limits: list[int]) -> list[float]:
        """The times between which the data fits. They are ∓NEVER_S, unless the data's start or end is edited out."""
        found = np.concatenate(self._levels)
        measured = (found >= 0).any(axis=1)
        times_s = np.concatenate(self._times_s)[measured]
        by_step = np.reshape(limits, (-1, found.shape[1]))[np.concatenate(self._legs)]
        edited = (found[measured] > by_step[measured]).any(axis=1)
        head = _edited_run(np.asarray(edited))
        tail = _edited_run(np.flip(edited))
        if head + tail >= len(times_s):  # the edits are everywhere
            return [-NEVER_S, NEVER_S]
        return [float(times_s[head]) if head else -NEVER_S, float(times_s[-1 - tail]) if tail else NEVER_S]

    def from_prior(self, solution: Solution) -> list[float]:
        """The χ² of the solution's distance from the a priori, and its degrees of freedom.

        A start that holds the fit back shows here, though the fit has hardly moved from it.
        """
        solved = self._unknowns.solved
        factor = solution.factor[:solved, :solved]
        if not np.isfinite(factor).all():
            return []
        return list(chi_square_of_move((self._offset + solution.correction)[:solved], factor @ factor.T))

    def solve(self) -> Solution:
        """Edit, and solve. The gate is widened by as much as the residuals are, so a poor fit edits no good data."""
        totals = self._by_size.cumsum(axis=1)
        limits = np.clip((totals < 0.75 * totals[:, -1:]).sum(axis=1) - 1, 0, _LEVELS - 2).tolist()
        count = self._unknowns.count
        solved = self._unknowns.solved
        data = np.vstack(
            [
                np.zeros((0, count + 1)),
                *(rows for (group, level), rows in sorted(self._triangles.items()) if level <= limits[group]),
            ]
        )
        data[:, :count] = data[:, :count] @ self._unknowns.prior_factor
        prior = np.column_stack([np.eye(count), -self._offset])[:solved]
        triangle = triangle_of(data, prior)[:solved]
        inverse = inverse_of(triangle[:, :solved])
        factor = np.eye(count)
        correction = np.zeros(count)
        factor[:solved, :solved] = inverse
        factor[:solved, solved:] = -inverse @ triangle[:, solved:count]
        correction[:solved] = inverse @ triangle[:, count]
        kept = np.arange(_LEVELS) <= np.array(limits)[:, None]
        used = int(self._counts[kept].sum())
        size = float(triangle[:, count] @ triangle[:, count])
        rms = math.sqrt(self._squares[kept].sum() / max(used, 1))
        left = data[:, count] - data[:, :count] @ correction
        return Solution(
            correction,
            factor,
            size,
            limits,
            used,
            int(self._counts.sum()) - used,
            rms,
            math.sqrt(left @ left / max(used, 1)),
        )
