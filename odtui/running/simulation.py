"""Completes a problem: the truth, and the tracking data unless it was measured."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import BURN
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.ephemeris import TERMS
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import TRUTH_TOLERANCE
from odtui.dynamics.outcomes import FAILURES
from odtui.planning.builder import burn_table, force_model
from odtui.planning.problem import Dataset, Problem, SimulatedTracking, Truth
from odtui.tracking import noise
from odtui.tracking import steps as kinds
from odtui.tracking.trajectory import Propagation, computed_values, propagate_truth
from odtui.tracking.troposphere import set_corrections
from odtui.tracking.visibility import nearest_visible

Progress = Callable[[float], None]
"""Is told what share of the truth has been simulated."""
_PARTS = 50


def true_burns(truth: Truth, dataset: Dataset, seed: int) -> Array:
    """The planned burns as they were executed, and any venting."""
    burns = burn_table(truth.dynamics)
    draws = noise.stream(seed, noise.BURN_EXECUTION).standard_normal((len(burns), 3))
    burns["delta_v_km_s"] += draws * burns["sigma_km_s"][:, None]
    vents = []
    if truth.venting_interval_s:
        random, time_s = noise.stream(seed, noise.VENTING), 0.0
        while (time_s := time_s + random.exponential(truth.venting_interval_s)) < dataset.duration_s:
            vents.append((time_s, random.standard_normal(3) * truth.venting_sigma_km_s, 0.0, False))
    burns = np.concatenate([burns, np.array(vents, BURN)])
    return burns[np.argsort(burns["time_s"], kind="stable")]


def _track(tracking: SimulatedTracking, model: Model, epoch_et_s: float, steps: Array) -> None:
    """Choose who measures at each step, and fill in the values without noise."""
    times_s, known, stations = steps["time_s"].copy(), ~np.isnan(steps["truth"][:, 0]), tracking.stations
    if tracking.link == kinds.DIRECT_STATE:
        steps["link"][known & tracking.schedule.allows("", times_s)] = kinds.DIRECT_STATE
    else:
        allowed = np.array([known & tracking.schedule.allows(station.name, times_s) for station in stations])
        table = model.table.reshape(-1, TERMS, model.table.shape[1])
        chosen = nearest_visible(table, times_s, steps["truth"][:, :3], stations, tracking.elevation_mask_deg, allowed)
        seen = chosen >= 0
        steps["station"], steps["link"][seen] = chosen, tracking.link
        steps["site"][seen, :3] = np.array([station.position_km for station in stations])[chosen[seen]]
        set_corrections(steps, epoch_et_s, tracking.corrections)
        kinds.mark_passes(steps, 1.5 * np.diff(times_s, prepend=0).max())
    steps["values"][:, tracking.channels] = computed_values(model, steps)[:, tracking.channels]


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
    else:
        propagation = _propagate(model, np.array(dataset.start), steps, true_burns(truth, dataset, seed), progress)
        if propagation.outcome in FAILURES:
            steps = steps[: propagation.reached]
            ending = f"the true trajectory {FAILURES[propagation.outcome]} on day {propagation.end_s / DAY_S:.3f}"
    if problem.tracking:
        _track(problem.tracking, model, dataset.epoch_et_s, steps)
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
