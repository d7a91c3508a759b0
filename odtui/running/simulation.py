"""Completes a problem: the truth, and the tracking data unless it was measured."""

import math
from dataclasses import replace

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import TRUTH_TOLERANCE
from odtui.dynamics.outcomes import FAILURES
from odtui.planning.builder import force_model, true_burns
from odtui.planning.problem import Dataset, Problem, Progress, Truth
from odtui.tracking import noise
from odtui.tracking.simulation import track
from odtui.tracking.steps import NO_LINK, blank_steps, give_states
from odtui.tracking.trajectory import Propagation, propagate_truth
from odtui.units import counted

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


def _fill_truth(
    truth: Truth, spacecraft: int, dataset: Dataset, steps: Array, seed: int, progress: Progress | None
) -> tuple[Model, Propagation | None, list[str]]:
    """One spacecraft's, into `steps`. Returns its model, how it failed if it did, and any notes."""
    model, notes = force_model(truth.dynamics, dataset, TRUTH_TOLERANCE), []
    if truth.trajectory:
        times_et_s = dataset.epoch_et_s + steps["time_s"]
        steps["truth"] = truth.trajectory.states_at(times_et_s, truth.dynamics.kernels)
        if missing := np.isnan(steps["truth"][:, 0]).sum():
            notes.append(f"truth.file has no state at {missing:,} of the steps, so their errors are not scored")
        steps["truth"][truth.trajectory.unreliable(times_et_s)] = np.nan  # planning has said where
    elif dataset.reference and not spacecraft:
        from odtui.orbits.reference import states_along  # which brings SciPy

        steps["truth"] = states_along(model, np.array(dataset.reference["patches"]), steps["time_s"])
    else:
        start = np.array([dataset.start, *dataset.companion_starts][spacecraft])
        ended = _propagate(model, start, steps, true_burns(truth, dataset, seed, spacecraft), progress)
        return model, ended if ended.outcome in FAILURES else None, notes
    return model, None, notes


def _give_known_orbits(problem: Problem, steps: Array, companions: Array) -> list[str]:
    """To measured steps. One that needs an orbit where it is not known loses its values."""
    give_states(steps, companions, np.array([False, *problem.known_orbits]))
    lacking = np.isnan(steps["given"][:, 0] + steps["site"][:, 0])
    count = int((~np.isnan(steps["values"][lacking])).sum())
    steps["values"][lacking], steps["link"][lacking], steps["station"][lacking], steps["new_pass"][lacking] = (
        np.nan,
        NO_LINK,
        -1,
        0,
    )
    return [f"left out: {counted(count, 'measurement')} at times when a known orbit has no state"] * bool(count)


def without_noise(problem: Problem, seed: int, progress: Progress | None = None) -> Dataset:
    dataset, truths = problem.dataset, [problem.truth, *problem.companion_truths]
    if truths == [None]:
        return dataset
    steps, notes, ending, models = dataset.steps.copy(), list(dataset.notes), None, []
    companions = np.full((len(steps), len(truths) - 1, 6), np.nan)
    for spacecraft, truth in enumerate(truths):
        if truth is None:
            continue
        own, whose = (blank_steps(steps["time_s"]), dataset.spacecraft[spacecraft]) if spacecraft else (steps, "")
        model, failed, said = _fill_truth(truth, spacecraft, dataset, own, seed, progress)
        models.append(model)
        notes += [f"{whose}: " * bool(whose) + text for text in said]
        if spacecraft:
            companions[:, spacecraft - 1] = own["truth"]
        if failed:
            steps, companions = steps[: failed.reached], companions[: failed.reached]
            path = "the true trajectory" + f" of {whose}" * bool(whose)
            ending = f"{path} {FAILURES[failed.outcome]} on day {failed.end_s / DAY_S:.3f}"
    others = companions if problem.companion_truths else None
    if problem.tracking:
        track(problem.tracking, models[0], dataset.epoch_et_s, steps, others, np.diff(steps["time_s"], prepend=0).max())
        if not steps["link"].any():
            notes.append("nothing is ever measured: check the stations, the mask, the outages and the passes")
    elif any(problem.known_orbits):
        notes += _give_known_orbits(problem, steps, companions)
    growing = dataset.growing and not ending
    return replace(dataset, steps=steps, companion_truth=others, notes=notes, ending=ending, growing=growing)


def with_noise(problem: Problem, dataset: Dataset, seed: int) -> Dataset:
    if not (tracking := problem.tracking):
        return dataset
    steps = dataset.steps.copy()
    noise.Noise(tracking, seed, len(steps)).add(steps)
    return replace(dataset, steps=steps)


def simulate(problem: Problem, progress: Progress | None = None) -> Dataset:
    dataset = without_noise(problem, problem.seed, progress)
    if problem.tracking:  # in place, since these steps are a copy already, and may fill much of the memory
        noise.Noise(problem.tracking, problem.seed, len(dataset.steps)).add(dataset.steps)
    return dataset
