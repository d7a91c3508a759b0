"""Carries a stored estimate and its covariance to other times. Importing this imports Numba."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from odtui.analysis.manoeuvres.stored import flown_dynamics
from odtui.analysis.state import is_held_by_earth
from odtui.arrays import Array, Struct, converted
from odtui.building.models import burn_table, force_model, joint_model
from odtui.building.problem import Dataset, FilterPlan
from odtui.dynamics.burns import not_over
from odtui.dynamics.constants import DAY_S, EARTH_GM, EARTH_RADIUS_KM, MOON_GM, MOON_RADIUS_KM
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import with_terms
from odtui.dynamics.forces.terms import Term
from odtui.errors import InputError
from odtui.estimation import record
from odtui.estimation.companions import exchanged
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.segments import CHUNK_STEPS
from odtui.estimation.settings import NO_NOISE, Switching
from odtui.planning.filters import plan_filter
from odtui.planning.options import MAX_PREDICTED_DAYS
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth

_SPACING = 0.15  # of the time to turn through a radian at perilune, which keeps an OEM good to millimetres
_SPACINGS_S = (60.0, 120.0, 300.0, 600.0)
# The filter that predicts for each kind, where that is not the EKF.
_PLAIN_TWINS = {
    record.CKF: record.CKF,
    record.SRCKF: record.CKF,
    record.UKF: record.UKF,
    **dict.fromkeys(record.MIXTURES, record.UKF),
}


def planned(run: StoredRun, stored: StoredFilter, needs_estimate: bool = False) -> tuple[Dataset, FilterPlan]:
    if needs_estimate and stored.is_known:
        raise InputError(
            f"{run.id}: {run.options.spacecraft} has a known orbit, and so no estimate to predict. Solve for it."
        )
    dataset = run.dataset()
    if dataset is None or not len(stored.records):
        raise InputError(f"{run.id}: {stored.name} has made no step, so there is no estimate. Resume it first.")
    return dataset, plan_filter(run.scenario, dataset, stored.name, stored.keys)


def check_days(days: float) -> None:
    if not abs(days) <= MAX_PREDICTED_DAYS:
        limit = MAX_PREDICTED_DAYS
        raise InputError(f"--predict-days {days:g}: this is out of range. Give from −{limit} to {limit}.")


def spacing_s(row: Struct) -> float:
    """A step at which the orbit of a record can be interpolated, about the Moon or the Earth."""
    bodies = [(row["state"][:6], MOON_GM, MOON_RADIUS_KM)]
    if is_held_by_earth(row["state"]):
        bodies.append((row["state"][:6] - row["earth"][:6], EARTH_GM, EARTH_RADIUS_KM))
    radian_s = math.inf
    for state, gm, radius_km in bodies:
        momentum = np.linalg.norm(np.cross(state[:3], state[3:]))
        radian_s = min(radian_s, max(momentum**2 / (2 * gm), radius_km) ** 1.5 / math.sqrt(gm))
    return max((each for each in _SPACINGS_S if each <= _SPACING * radian_s), default=_SPACINGS_S[0])


def prediction_times_s(run: StoredRun, stored: StoredFilter, days: float) -> Array:
    """Times after the last step, evenly spaced and close enough to be interpolated."""
    check_days(days)
    last = stored.records.last()[0]
    step_s = spacing_s(last)
    return last["time_s"] + np.append(np.arange(step_s, days * DAY_S - 1.0, step_s), days * DAY_S)


def predicted_records(run: StoredRun, stored: StoredFilter, times_s: Array, linear: bool = False) -> Iterator[Array]:
    """Predict from the last step, with the filter's forces, announced burns and process noise.

    A batch has no process noise. If `linear`, even a filter that has sigma points predicts as the EKF does.
    """
    dataset, plan = planned(run, stored, needs_estimate=True)
    last = stored.of_spacecraft(0).records.last()
    settings = replace(plan.settings, switching=Switching(), keeps_station=False)
    if settings.stable == record.BATCH:
        companions = tuple(replace(each, noise=NO_NOISE) for each in settings.companions)
        parameters = tuple(replace(each, walk_psd=0.0) for each in settings.parameters)
        settings = replace(settings, noise=NO_NOISE, companions=companions, parameters=parameters, fading_rate=0.0)
    kind = record.EKF if linear else _PLAIN_TWINS.get(settings.stable, record.EKF)
    settings = replace(settings, stable=kind, unstable=kind)
    last = converted(last, settings.layout.dtype)
    last["side"] = 0
    model, burns = joint_model(plan, dataset, duration_s=float(times_s[-1]))
    steps = blank_steps(np.append(last["time_s"], times_s))
    kalman = KalmanFilter(settings, model, steps, last["state"][0, :6], burns)
    done = 1
    while done < len(steps):
        chunk = kalman.advance(done, CHUNK_STEPS, lambda _, last=last: last)  # type: ignore[misc]
        if chunk.failure:
            reached_s = steps["time_s"][done + len(chunk.records) - 1] - steps["time_s"][0]
            remedy = f"Predict less: up to {math.floor(reached_s / DAY_S * 1000) / 1000:g} days"
            raise InputError(f"{run.id}: {stored.name} cannot be predicted so far: {chunk.failure}. {remedy}.")
        done += len(chunk.records)
        last = chunk.records[-1:]
        if settings.companions:
            chunk.records["companion_truth"] = np.nan
        yield exchanged(chunk.records, settings.layout, stored.spacecraft) if stored.spacecraft else chunk.records


def estimated_terms(stored: StoredFilter, plan: FilterPlan) -> list[Term]:
    """The terms of the forces that the filter estimates, with their last weights."""
    if stored.is_known:
        return []
    state = stored.records.last()[0]["state"]
    return [term._replace(weight=state[index]) for index, term in enumerate(plan.settings.terms, start=6)]


def estimated_model(run: StoredRun, stored: StoredFilter, until_s: float) -> tuple[Model, Array]:
    """The forces as the filter has them at its last step, and the burns that it knows of."""
    dataset, plan = planned(run, stored)
    dynamics = flown_dynamics(stored, plan)
    model = force_model(dynamics, dataset, duration_s=until_s)
    return with_terms(model, estimated_terms(stored, plan)), burn_table(dynamics)


def propagated_between(run: StoredRun, stored: StoredFilter, from_s: Array, states: Array, to_s: Array) -> Array:
    """Carry each state a little way on under the filter's forces. Unlike interpolation, this holds across any gap."""
    dataset, plan = planned(run, stored)
    dynamics = flown_dynamics(stored, plan)
    constant = [term for term in estimated_terms(stored, plan) if not term.decay_s]
    model = with_terms(force_model(dynamics, dataset), constant)
    burns = burn_table(dynamics)
    steps = blank_steps(to_s)
    for k, time_s in enumerate(from_s):
        propagate_truth(model, states[k], steps[k : k + 1], not_over(burns, time_s), time_s)
    return steps["truth"]
