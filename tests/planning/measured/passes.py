"""Passes of DSS-54 over the NRHO, without noise, and their range units in closed form."""

import dataclasses
import functools

import numpy as np

from odtui.building.models import predicted_values
from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.timescales import format_epoch
from odtui.planning.planner import plan_problem
from odtui.tracking import steps as kinds
from odtui.tracking.stations import dsn_station
from odtui.tracking.trajectory import computed_values
from tests.formats.samples import saved, tdm
from tests.support import EPOCH, NRHO, model_of, propagated, scenario

C = 299_792.458
FIRST, SECOND = np.arange(3600, 18_000, 600), np.arange(90_000, 104_400, 600)


@functools.cache
def _true_values(times_s):
    steps = kinds.blank_steps(np.array(times_s, float))
    steps["truth"], steps["link"] = propagated(PRESETS["standard"], NRHO, times_s), kinds.TWO_WAY
    steps["receiver_km"] = dsn_station("DSS-54", EPOCH).position_km
    return computed_values(model_of(PRESETS["standard"], max(times_s)), steps)[:, :2].T


def true_values(times_s):
    """Range and range rate."""
    return _true_values(tuple(times_s.tolist()))


def lines(key, times_s, values):
    pairs = zip(np.atleast_1d(times_s).tolist(), np.atleast_1d(values).tolist(), strict=True)
    return [f"{key} = {format_epoch(EPOCH + time_s, 'TDB', 6)} {value!r}" for time_s, value in pairs]


def ramp(start_s, hz, rate):
    return lines("TRANSMIT_FREQ_1", start_s, hz) + lines("TRANSMIT_FREQ_RATE_1", start_s, rate)


def range_units(times_s, start_s, hz, rate, delay_s=0.0):
    """The cycles of one X-band ramp over each round trip, which is its length by the frequency at its middle."""
    trips_s = 2 * true_values(times_s)[0] / C + delay_s
    return lines("RANGE", times_s, trips_s * (hz + rate * (times_s - trips_s / 2 - start_s)) * 221 / 1498)


def segment(*rows, **metadata):
    return tdm(*rows, **{"PARTICIPANT_1": "DSS-54", "RANGE_UNITS": "RU"} | metadata)


def case_of(*texts, tracking=None, **keys):
    files = [saved(text, f"data{n}.tdm") for n, text in enumerate(texts)]
    start = {"position_km": NRHO[:3].tolist(), "velocity_km_s": NRHO[3:].tolist()}
    tracking = {"file": files, "corrections": [], "two_way": "half"} | (tracking or {})
    return scenario(None, **{"epoch": "2024-01-01", "initial_state": start, "tracking": tracking} | keys)


def range_errors_m(*texts, **keys):
    """How far each range that is used lies from the truth, and the notes."""
    problem = plan_problem(case_of(*texts, **keys))
    dataset = problem.dataset
    steps = dataset.steps[~np.isnan(dataset.steps["values"][:, 0])]
    truth = problem.filters["ekf"].dynamics
    true_start = dataclasses.replace(dataset, start=NRHO.tolist())
    return 1e3 * (steps["values"] - predicted_values(truth, true_start, steps))[:, 0], " ".join(dataset.notes)
