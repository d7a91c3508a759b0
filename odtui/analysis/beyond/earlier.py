"""Carries an estimate and its covariance back from the first step. Importing this imports Numba.

The filters step only forwards, so the transition matrix comes from the differences of whole paths.
"""

import math
from dataclasses import replace

import numpy as np

from odtui.analysis.manoeuvres.stored import flown_dynamics
from odtui.analysis.prediction import check_days, estimated_terms, planned, spacing_s
from odtui.analysis.smoothing import smoothed_records
from odtui.arrays import Array
from odtui.building.models import force_model
from odtui.dynamics import ephemeris
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import TRUTH_TOLERANCE, with_terms
from odtui.dynamics.forces.terms import Term
from odtui.dynamics.outcomes import ARRIVED, FAILURES
from odtui.errors import InputError
from odtui.estimation import record
from odtui.estimation.settings import NO_NOISE, FilterSettings, OrbitNoise
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth

_ORBIT_NUDGES = [1e-3] * 3 + [1e-8] * 3  # km and km/s
_WEIGHT_NUDGE = 0.01  # of a term's σ
_UNKNOWN_FIELDS = ("nees", "entropy", "eigenvalues", "truth", "elevation_deg", "innovation", "innovation_sigma")


def _best_first_estimate(run: StoredRun, stored: StoredFilter) -> Array:
    """The first record, with all that the data says of it. A filter's parameters are its last, and independent."""
    first = stored.records.read(0, 1).copy()
    last = stored.records.last()
    if last["active"][0] != record.BATCH:
        smoothed = smoothed_records(run, stored)[0]
        covariance = record.covariances(last[0])
        covariance[:6] = covariance[:, :6] = 0.0
        covariance[:6, :6] = record.covariances(smoothed)
        first["state"] = [*smoothed["state"], *last["state"][0, 6:]]
        first["covariance"] = record.pack(covariance)
    return first


def _path(model: Model, terms: dict[int, Term], state: Array, times_s: Array) -> Array:
    """The orbit at falling times, from the first of them. `terms` are by the state that weights each."""
    weighted = [term._replace(weight=state[index]) for index, term in terms.items()]
    steps = blank_steps(times_s)
    _, outcome, end_s = propagate_truth(with_terms(model, weighted), state[:6], steps, start_s=times_s[0])
    if outcome != ARRIVED:
        days = (times_s[0] - end_s) / DAY_S
        raise InputError(f"--predict-days: {days:.2f} days back, the path {FAILURES[outcome]}. Predict less.")
    return steps["truth"].copy()


def _transitions(model: Model, terms: dict[int, Term], first: Array, times_s: Array) -> Array:
    """At each time, the change of the orbit with each state of the first record."""
    state = first["state"]
    nudges = dict(enumerate(_ORBIT_NUDGES))
    nudges |= {index: _WEIGHT_NUDGE * math.sqrt(record.variances(first)[index]) for index in terms}
    transitions = np.zeros((len(times_s), 6, len(state)))
    for index, size in nudges.items():
        nudge = size * np.eye(len(state))[index]
        ahead, behind = (_path(model, terms, state + side * nudge, times_s) for side in (1, -1))
        transitions[:, :, index] = (ahead - behind) / (2 * size)
    return transitions


def _process_noise(noise: OrbitNoise, transitions: Array, step_s: float) -> Array:
    """What the noise of all the steps so far adds to the orbit's covariance."""
    of_position = noise.position_psd * step_s + noise.step_position_km**2
    of_velocity = noise.acceleration_psd * step_s + noise.step_velocity_km_s**2
    skew = np.kron([[0, 1], [-1, 0]], np.eye(3))
    inverses = skew.T @ transitions.mT @ skew  # as of any motion under gravity
    at_the_start = (inverses * np.repeat([of_position, of_velocity], 3)) @ inverses.mT
    at_the_start[0] = 0.0
    return transitions @ at_the_start.cumsum(axis=0) @ transitions.mT


def _own_noise(settings: FilterSettings, spacecraft: int) -> OrbitNoise:
    if settings.stable == record.BATCH:
        return NO_NOISE
    return settings.companions[spacecraft - 1].noise if spacecraft else settings.noise


def _unmeasured(first: Array, count: int, companion_blocks: list[int]) -> Array:
    records = np.zeros(count, first.dtype)
    for name in ("active", "state", "covariance"):
        records[name] = first[name]
    for name in (*_UNKNOWN_FIELDS, "residual", "companion_truth", "from_reference_km"):
        if name in (first.dtype.names or ()):
            records[name] = np.nan
    for at in companion_blocks:
        records["state"][:, at : at + 6] = np.nan
    records["station"] = -1
    return records


def earlier_records(run: StoredRun, stored: StoredFilter, days: float) -> Array:
    """Evenly spaced records from so many days before the first step, up to and including its time."""
    check_days(-days)
    dataset, plan = planned(run, stored, needs_estimate=True)
    dynamics = flown_dynamics(stored, plan)
    if dynamics.forces.circular_orbit:
        raise InputError("--predict-days: the cr3bp forces are set at the epoch, and go only forwards. Give above 0.")
    first = _best_first_estimate(run, stored)[0]
    if not np.isfinite(first["state"]).all() or not (record.variances(first) > 0).all():
        raise InputError(f"{run.id}: {stored.name} has no sound estimate to carry back. Mend the fit first.")
    back_s = days * DAY_S
    times_s = np.linspace(back_s, 0.0, max(math.ceil(back_s / spacing_s(first)), 7) + 1)
    start_s = first["time_s"] - back_s
    model = force_model(dynamics, replace(dataset, epoch_et_s=dataset.epoch_et_s + start_s), TRUTH_TOLERANCE, back_s)
    terms = {index: term for index, term in enumerate(estimated_terms(stored, plan), start=6) if not term.decay_s}

    records = _unmeasured(first, len(times_s), stored.layout.blocks[1:])
    records["time_s"] = start_s + times_s
    records["earth"] = ephemeris.earth_motion(model.table, times_s)
    records["state"][:, :6] = _path(model, terms, first["state"], times_s)
    transitions = _transitions(model, terms, first, times_s)
    with_states = transitions @ record.covariances(first)
    noise = _process_noise(_own_noise(plan.settings, stored.spacecraft), transitions[:, :, :6], times_s[-2])
    records["covariance"][:, :21] = record.pack(with_states @ transitions.mT + noise)
    for index in range(6, len(first["state"])):
        row = index * (index + 1) // 2
        records["covariance"][:, row : row + 6] = with_states[:, :, index]
    return records[::-1].copy()
