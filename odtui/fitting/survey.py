"""A trial of the filter and its smoother, and what the difference between the two shows.

At any step, the filter has the data before it, and the smoother adds the data after it. If the model holds, their
difference has the covariance of the first less that of the second (McReynolds, 1984). The same difference gives the
likelihood ratio of an impulse at that step (de Jong and Penzer, 1998).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.building.estimators import EstimatorBuilder
from odtui.building.problem import FilterPlan, Problem
from odtui.estimation import record
from odtui.estimation.smoothed_filter import as_records
from odtui.estimation.smoother import SmoothedChunk, smoothed_chunks

_ROUND_OFF = 1e-6  # of the filter's information, below which that of the later data is not told from 0


class Impulses(NamedTuple):
    """The best impulse just after each step."""

    gains: Array  # twice the log of the likelihood ratio
    delta_v_km_s: Array


class Survey(NamedTuple):
    problem: Problem
    plan: FilterPlan
    filtered: Array  # records, as far as the covariance held
    smoothed: Array
    impulses: Impulses
    memo: Array  # of the Moon's high degrees, for the next trial, whose path will lie within metres of this

    @property
    def is_whole(self) -> bool:
        return len(self.filtered) == len(self.problem.dataset.steps)

    @property
    def first_alert(self) -> int | None:
        """The step of it, or the one at which the filter broke."""
        alerts = np.flatnonzero(record.flags(self.filtered) & record.ALERT & ~record.LOST)
        if len(alerts):
            return int(alerts[0])
        return None if self.is_whole else len(self.filtered)

    def costs(self) -> Array:
        """Minus the log of each innovation's likelihood; NaN where there is none, and infinite past a failure."""
        costs = np.full((len(self.problem.dataset.steps), len(self.plan.settings.channels)), np.inf)
        sigmas = self.filtered["innovation_sigma"]
        sizes = np.minimum(np.abs(self.filtered["innovation"]) / sigmas, self.plan.settings.gate_sigma)
        costs[: len(sigmas)] = sizes**2 / 2 + np.log(sigmas)
        return costs

    def gain_over(self, other: "Survey") -> float:
        """How much likelier this makes the values that both have, in nats."""
        with np.errstate(invalid="ignore"):
            return float(np.nansum(other.costs() - self.costs()))


def _impulses(chunk: SmoothedChunk) -> Impulses:
    covariances = record.covariances(chunk.records)
    sigmas = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    scales = sigmas[:, :, None] * sigmas[:, None, :]
    by_velocity = np.linalg.inv(covariances / scales)[:, 3:6]
    pulls = by_velocity @ ((chunk.states - chunk.records["state"]) / sigmas)[:, :, None]
    information = by_velocity @ ((covariances - chunk.covariances) / scales) @ by_velocity.mT
    sizes = np.linalg.solve(information + _ROUND_OFF * by_velocity[:, :, 3:6], pulls)
    return Impulses((sizes * pulls).sum(axis=(1, 2)), sizes[:, :, 0] * sigmas[:, 3:6])


def survey_of(problem: Problem, memo: Array) -> Survey:
    plan = replace(next(iter(problem.filters.values())), smooths_in_place=False)
    builder = EstimatorBuilder(plan, problem.dataset)
    builder.model = builder.model._replace(memo=memo)
    segments = builder.segments(problem.dataset, problem.seed, solve_all=True)
    nothing = np.zeros(0, segments.layout.dtype)
    parts = [
        (chunk.records, as_records(chunk), *_impulses(chunk))
        for chunk in smoothed_chunks(segments, len(problem.dataset.steps))
    ]
    parts.append((nothing, nothing, np.zeros(0), np.zeros((0, 3))))
    filtered, smoothed, *impulses = map(np.concatenate, zip(*reversed(parts), strict=True))
    return Survey(problem, plan, filtered, smoothed, Impulses(*impulses), memo)
