"""Completes a problem: the truth, and the tracking data unless it was measured."""

import math
from dataclasses import replace

import numpy as np

from odtui.arrays import Array
from odtui.building.models import force_model, true_burns
from odtui.building.problem import Dataset, Problem, Progress, Truth
from odtui.dynamics.burns import in_order, not_over
from odtui.dynamics.forces.accelerations import Model, with_thrusts
from odtui.dynamics.forces.model import TRUTH_TOLERANCE
from odtui.dynamics.outcomes import FAILURES, describe_ending
from odtui.tracking import noise
from odtui.tracking.simulation import track
from odtui.tracking.steps import NO_LINK, blank_steps, give_states
from odtui.tracking.trajectory import Propagation, propagate_truth
from odtui.units import counted

_PARTS = 50


def _propagate(model: Model, start: Array, steps: Array, burns: Array, progress: Progress | None) -> Propagation:
    """Propagate the truth into `steps`, in parts if someone is watching.

    The integrator keeps nothing between steps, so the parts change no digit.
    """
    size = math.ceil(len(steps) / _PARTS) if progress else len(steps)
    time_s = 0.0
    for first in range(0, len(steps), size):
        part = steps[first : first + size]
        burns_left = not_over(burns, time_s) if first else burns
        ended = propagate_truth(model, start, part, burns_left, time_s)
        if ended.outcome in FAILURES:
            break
        start = part["truth"][-1]
        time_s = part["time_s"][-1]
        if progress:
            progress((first + len(part)) / len(steps))
    return ended._replace(reached=first + ended.reached)


def _fill_truth(
    truth: Truth, spacecraft: int, dataset: Dataset, steps: Array, seed: int, progress: Progress | None
) -> tuple[Model, Propagation | None, list[str]]:
    """Put one spacecraft's truth into `steps`. Returns its model, how it failed if it did, and any notes."""
    model = force_model(truth.dynamics, dataset, TRUTH_TOLERANCE)
    notes = []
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
        start = np.array(dataset.starts[spacecraft])
        burns = true_burns(truth, dataset, seed, spacecraft)
        ended = _propagate(model, start, steps, burns, progress)
        burns["block"] = spacecraft
        model = with_thrusts(model, burns)
        if ended.outcome in FAILURES:
            return model, ended, notes
    return model, None, notes


def _give_known_orbits(problem: Problem, steps: Array, companions: Array) -> list[str]:
    """Give measured steps the known orbits, and return any note. A step that lacks an orbit loses its values."""
    give_states(steps, companions, np.array([False, *problem.known_orbits]))
    lacking = np.isnan(steps["given"][:, 0]) | np.isnan(steps["observer_state"][:, 0])
    count = int((~np.isnan(steps["values"][lacking])).sum())
    steps["values"][lacking] = np.nan
    steps["link"][lacking] = NO_LINK
    steps["station"][lacking] = -1
    steps["new_pass"][lacking] = 0
    if not count:
        return []
    return [f"left out: {counted(count, 'measurement')} at times when a known orbit has no state"]


def _with_truths(problem: Problem, seed: int, progress: Progress | None) -> tuple[Dataset, list[Model]]:
    """A copy of the data with every spacecraft's truth, cut short where one fails, and the truths' models."""
    dataset = problem.dataset
    steps = dataset.steps.copy()
    companions = np.full((len(steps), len(problem.companion_truths), 6), np.nan)
    notes = list(dataset.notes)
    ending = None
    models = []
    for spacecraft, truth in enumerate([problem.truth, *problem.companion_truths]):
        if truth is None:
            continue
        own = blank_steps(steps["time_s"]) if spacecraft else steps
        model, failed, own_notes = _fill_truth(truth, spacecraft, dataset, own, seed, progress)
        models.append(model)
        path = "the true trajectory"
        if spacecraft:
            name = dataset.spacecraft[spacecraft]
            path += f" of {name}"
            own_notes = [f"{name}: {text}" for text in own_notes]
            companions[:, spacecraft - 1] = own["truth"]
        notes += own_notes
        if failed:
            steps = steps[: failed.reached]
            companions = companions[: failed.reached]
            ending = f"{path} {describe_ending(failed.outcome, failed.end_s)}"
    others = companions if problem.companion_truths else None
    growing = dataset.growing and not ending
    return replace(dataset, steps=steps, companion_truth=others, notes=notes, ending=ending, growing=growing), models


def without_noise(problem: Problem, seed: int, progress: Progress | None = None) -> Dataset:
    """The data with its truth, and with perfect measurements unless it has real ones."""
    if problem.truth is None and not problem.companion_truths:
        return problem.dataset
    dataset, models = _with_truths(problem, seed, progress)
    steps = dataset.steps
    if problem.tracking:
        longest_step_s = np.diff(steps["time_s"], prepend=0).max()
        model = with_thrusts(models[0], in_order(*(each.burns for each in models)))
        track(problem.tracking, model, dataset.epoch_et_s, steps, dataset.companion_truth, longest_step_s)
        if not steps["link"].any():
            dataset.notes.append("nothing is ever measured: check the stations, the mask, the outages and the passes")
    elif dataset.companion_truth is not None and any(problem.known_orbits):
        dataset.notes.extend(_give_known_orbits(problem, steps, dataset.companion_truth))
    return dataset


def with_noise(problem: Problem, dataset: Dataset, seed: int) -> Dataset:
    if not problem.tracking:
        return dataset
    steps = dataset.steps.copy()
    noise.Noise(problem.tracking, seed, len(steps)).add(steps)
    return replace(dataset, steps=steps)


def simulate(problem: Problem, progress: Progress | None = None) -> Dataset:
    dataset = without_noise(problem, problem.seed, progress)
    if problem.tracking:  # in place, since these steps are a copy already, and may fill much of the memory
        noise.Noise(problem.tracking, problem.seed, len(dataset.steps)).add(dataset.steps)
    return dataset
