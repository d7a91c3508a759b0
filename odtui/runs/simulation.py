"""Completes a plan: the truth, and the tracking data unless it was measured."""

from dataclasses import replace

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import BURN
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.forces import Model
from odtui.dynamics.model import TRUTH_TOLERANCE
from odtui.dynamics.outcomes import MISHAPS
from odtui.dynamics.sky import TERMS
from odtui.runs.dataset import Dataset
from odtui.runs.plan import Plan
from odtui.runs.recipe import planned_burns, scenario_model
from odtui.runs.window import scheduled
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import CHANNEL_KEYS
from odtui.scenario.world import ForceKeys
from odtui.tracking import noise
from odtui.tracking import steps as kinds
from odtui.tracking.survey import exact_values, propagate
from odtui.tracking.visibility import nearest_visible


def truth_is_random(scenario: Scenario) -> bool:
    venting = scenario.truth and scenario.truth.venting
    return bool(venting or any(burn.error_mm_s or burn.error_percent for burn in scenario.burns))


def true_burns(scenario: Scenario, dataset: Dataset, seed: int) -> Array:
    """The planned burns as they were executed, and any venting."""
    burns = planned_burns(scenario, dataset.epoch_et_s, announced_only=False)
    draws = noise.stream(seed, noise.BURN_EXECUTION).standard_normal((len(burns), 3))
    burns["delta_v_km_s"] += draws * burns["sigma_km_s"][:, None]
    vents = []
    if scenario.truth and (venting := scenario.truth.venting):
        random, time_s = noise.stream(seed, noise.VENTING), 0.0
        while (time_s := time_s + random.exponential(DAY_S / venting.per_day)) < dataset.duration_s:
            vents.append((time_s, random.standard_normal(3) * venting.sigma_mm_s * 1e-6, 0.0, False))
    burns = np.concatenate([burns, np.array(vents, BURN)])
    return burns[np.argsort(burns["time_s"], kind="stable")]


def _track(plan: Plan, model: Model, steps: Array) -> None:
    """Choose who measures at each step, and fill in the values without noise."""
    tracking, times_s = plan.scenario.tracking, steps["time_s"].copy()
    known = ~np.isnan(steps["truth"][:, 0])
    if "state" in tracking.measure:
        steps["link"][known & scheduled(tracking, "", times_s)] = kinds.DIRECT_STATE
        steps["values"] = exact_values(model, steps)
        return
    allowed = np.array([known & scheduled(tracking, station.name, times_s) for station in plan.stations])
    table = model.table.reshape(-1, TERMS, model.table.shape[1])
    chosen = nearest_visible(table, times_s, steps["truth"][:, :3], plan.stations, tracking.elevation_mask_deg, allowed)
    seen = chosen >= 0
    steps["station"], steps["link"][seen] = chosen, kinds.TWO_WAY if tracking.light_time else kinds.GEOMETRIC
    steps["site"][seen, :3] = np.array([station.position_km for station in plan.stations])[chosen[seen]]
    kinds.mark_passes(steps, 1.5 * np.diff(times_s, prepend=0).max())
    channels = [kinds.LINK_CHANNELS.index(name) for name in tracking.measure]
    steps["values"][:, channels] = exact_values(model, steps)[:, channels]


def without_noise(plan: Plan, seed: int) -> Dataset:
    scenario, dataset = plan.scenario, plan.dataset
    if scenario.tracking.file and not scenario.truth:
        return dataset
    steps, notes, ending = dataset.steps.copy(), list(dataset.notes), None
    forces = ((scenario.truth and scenario.truth.forces) or ForceKeys()).resolve("reference")
    model = scenario_model(scenario, dataset, forces, scenario.spacecraft, TRUTH_TOLERANCE)
    if plan.truth:
        steps["truth"] = plan.truth.states_at(dataset.epoch_et_s + steps["time_s"], tuple(scenario.kernels or ()))
        if missing := np.isnan(steps["truth"][:, 0]).sum():
            notes.append(f"truth.file has no state at {missing:,} of the steps, so their errors are not scored")
    else:
        flight = propagate(model, np.array(dataset.start), steps, true_burns(scenario, dataset, seed))
        if flight.outcome in MISHAPS:
            steps = steps[: flight.reached]
            ending = f"the true trajectory {MISHAPS[flight.outcome]} on day {flight.end_s / DAY_S:.3f}"
    if not scenario.tracking.file:
        _track(plan, model, steps)
        if not steps["link"].any():
            notes.append("nothing is ever measured: check the stations, the mask, the outages and the passes")
    return replace(dataset, steps=steps, notes=notes, ending=ending, growing=dataset.growing and not ending)


def with_noise(scenario: Scenario, dataset: Dataset, seed: int) -> Dataset:
    tracking = scenario.tracking
    if tracking.file:
        return dataset
    steps, keys = dataset.steps.copy(), [CHANNEL_KEYS[channel] for channel in dataset.channels]
    white, bias = (
        np.array([getattr(part, key, 0.0) * unit for key, unit in keys]) for part in (tracking.noise, tracking.bias)
    )
    noise.add_noise(steps, seed, white, bias, tracking.bias.kind)
    return replace(dataset, steps=steps)


def simulate(plan: Plan) -> Dataset:
    seed = plan.scenario.seed
    return with_noise(plan.scenario, without_noise(plan, seed), seed)
