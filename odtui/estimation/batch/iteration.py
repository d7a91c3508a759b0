"""Gauss–Newton from a poor start: steps are damped, and the arc is lengthened as the fit allows."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np

from odtui.estimation.batch.least_squares import LinearProblem, Solution

ITERATING = "iterating"
CONVERGED = "converged"
FAILED = "failed"

_FIRST_SHARE = 1 / 32  # of the steps with a measurement, in the first arc
_LEAST_STEPS = 8
_TRIES_OF_AN_ARC = 12
_TRIES_OF_THE_LAST = 30
_MOST_ITERATIONS = 200
_LEAST_DAMPING = 1 / 40
# The square of a correction, in σ of the solution, at which a short arc is good enough, and at which the last is.
_ROUGH = 100.0
_FINE = 0.01


@dataclass
class Search:
    """All that the fit remembers between iterations. It is stored with each, so that a resumed fit is exact."""

    measured: int  # how many steps with a measurement are in the arc
    offset: list[float]  # the point to try next
    good_measured: int = 0  # the longest arc that has converged, and its solution
    good_offset: list[float] = field(default_factory=list)
    iterations: int = 0
    tries: int = 0  # of this arc
    damping: float = 1.0
    # The last point that was accepted on this arc, and what was found there.
    base: list[float] = field(default_factory=list)
    correction: list[float] = field(default_factory=list)
    limits: list[int] = field(default_factory=list)
    cost: float = 0.0
    size: float = 0.0
    status: str = ITERATING
    waits_for_ambiguity: bool = False  # whether ranges with a modulus are still left out
    factor: list[list[float]] = field(default_factory=list)  # of the solution, once it has ended
    fitted_s: list[float] = field(default_factory=list)  # and the first and last time at which the data then fits
    from_prior: list[float] = field(default_factory=list)  # and its χ² from the a priori, with the degrees of freedom


def first_search(unknowns: int, measured: int) -> Search:
    first = measured
    while first / 2 >= max(_LEAST_STEPS, measured * _FIRST_SHARE):
        first = math.ceil(first / 2)
    return Search(first, [0.0] * unknowns, good_offset=[0.0] * unknowns)


def is_progress(search: Search, problem: LinearProblem, solution: Solution) -> bool:
    """Whether the sum of squares fell, or Deuflhard's test passes, which lets a step cross the bend of a valley."""
    if not search.base:
        return True
    shrinking = np.linalg.norm(solution.correction) < (1 - search.damping / 2) * np.linalg.norm(search.correction)
    return bool(shrinking) or problem.cost(search.limits) < search.cost


def is_settled(search: Search, solution: Solution, last: bool) -> bool:
    """Whether an arc is done. Round-off and values on the edge of the gate may keep corrections from shrinking."""
    size = solution.size / max(solution.predicted_rms**2, 1.0)
    stalled = bool(search.base) and solution.size > search.size / 4 and size < len(search.offset)
    return size < (_FINE if last else _ROUGH) or stalled


def on_new_arc(search: Search, measured: int, offset: list[float]) -> Search:
    return Search(
        measured,
        offset,
        search.good_measured,
        search.good_offset,
        search.iterations,
        waits_for_ambiguity=search.waits_for_ambiguity,
    )


def lengthened(search: Search, offset: list[float], total: int, boldly: bool) -> Search:
    """The search on an arc twice as long, or four times if the last arc took a single correction."""
    growth = 4 if boldly and search.tries <= 2 else 2
    measured = min(search.measured * growth, total)
    search = dataclasses.replace(search, good_measured=search.measured, good_offset=offset)
    return on_new_arc(search, total if measured > 0.8 * total else measured, offset)


def accepted(search: Search, problem: LinearProblem, solution: Solution) -> Search:
    damping = min(2 * search.damping, 1.0)
    return dataclasses.replace(
        search,
        base=search.offset,
        correction=solution.correction.tolist(),
        limits=solution.limits,
        cost=problem.cost(solution.limits),
        size=solution.size,
        damping=damping,
        offset=(search.offset + damping * solution.correction).tolist(),
    )


def damped(search: Search) -> Search:
    damping = search.damping / 3
    return dataclasses.replace(
        search, damping=damping, offset=(search.base + damping * np.array(search.correction)).tolist()
    )


def is_stuck(search: Search, last: bool) -> bool:
    return (
        not search.base
        or search.damping < _LEAST_DAMPING
        or search.tries >= (_TRIES_OF_THE_LAST if last else _TRIES_OF_AN_ARC)
    )


def shortened(search: Search) -> Search | None:
    """Back to the last arc that converged, for a smaller step from it. None if there is no smaller."""
    measured = search.measured // 4
    if search.good_measured:
        measured = round(math.sqrt(search.measured * search.good_measured))
    least = max(1.05 * search.good_measured, search.good_measured + 1, 2)
    if not least <= measured < search.measured or search.iterations >= _MOST_ITERATIONS:
        return None
    return on_new_arc(search, measured, search.good_offset)
