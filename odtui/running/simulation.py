"""Completes a problem: the truth, and the tracking data unless it was measured."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import TRUTH_TOLERANCE
from odtui.dynamics.outcomes import FAILURES
from odtui.orbits.reference import states_along
from odtui.planning.builder import force_model, true_burns
from odtui.planning.problem import Dataset, Problem
from odtui.tracking import noise
from odtui.tracking.simulation import track
from odtui.tracking.trajectory import Propagation, propagate_truth

Progress = Callable[[float], None]
"""Is told what share of the truth has been simulated."""
_PARTS = 50


def _propagate(model: Model, start: Array, steps: Array, burns: Array, progress: Progress | None) -> Propagation:
    """In parts, if someone is watching. The integrator keeps nothing between steps, so that changes no digit."""
    size, time_s = math.ceil(len(steps) / (_PARTS if progress else 1)), 0.0
    for first in range(0, len(steps), size):
        part = steps[first : first + size]
        ended = propagate_truth(model, start, part, burns[burns["time_s"] > time_s] if first else burns, time_s)
        if ended.outcome in FAILURES:
            break
        start, time_s = part["truth"][-1], part["time_s"][-1]
        if progress:
            progress((first + len(part)) / len(steps))
    return ended._replace(reached=first + ended.reached)


def without_noise(problem: Problem, seed: int, progress: Progress | None = None) -> Dataset:
    dataset, truth = problem.dataset, problem.truth
    if truth is None:
        return dataset
    steps, notes, ending = dataset.steps.copy(), list(dataset.notes), None
    model = force_model(truth.dynamics, dataset, TRUTH_TOLERANCE)
    if truth.trajectory:
        times_et_s = dataset.epoch_et_s + steps["time_s"]
        steps["truth"] = truth.trajectory.states_at(times_et_s, truth.dynamics.kernels)
        if missing := np.isnan(steps["truth"][:, 0]).sum():
            notes.append(f"truth.file has no state at {missing:,} of the steps, so their errors are not scored")
        steps["truth"][truth.trajectory.unreliable(times_et_s)] = np.nan  # planning has said where
    elif dataset.reference:
        steps["truth"] = states_along(model, np.array(dataset.reference["patches"]), steps["time_s"])
    else:
        propagation = _propagate(model, np.array(dataset.start), steps, true_burns(truth, dataset, seed), progress)
        if propagation.outcome in FAILURES:
            steps = steps[: propagation.reached]
            ending = f"the true trajectory {FAILURES[propagation.outcome]} on day {propagation.end_s / DAY_S:.3f}"
    if problem.tracking:
        track(problem.tracking, model, dataset.epoch_et_s, steps, np.diff(steps["time_s"], prepend=0).max())
        if not steps["link"].any():
            notes.append("nothing is ever measured: check the stations, the mask, the outages and the passes")
    return replace(dataset, steps=steps, notes=notes, ending=ending, growing=dataset.growing and not ending)


def with_noise(problem: Problem, dataset: Dataset, seed: int) -> Dataset:
    if not (tracking := problem.tracking):
        return dataset
    steps = dataset.steps.copy()
    noise.add_noise(steps, seed, tracking.noise_sigma, tracking.bias_sigma, tracking.bias_kind)
    return replace(dataset, steps=steps)


def simulate(problem: Problem, progress: Progress | None = None) -> Dataset:
    return with_noise(problem, without_noise(problem, problem.seed, progress), problem.seed)
