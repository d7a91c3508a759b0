"""Ordinary mistakes in four orbits. The estimators are given no truth; it is kept apart to judge them by."""

import dataclasses
from typing import NamedTuple

import numpy as np

from odtui.analysis.evidence import Evidence
from odtui.analysis.warnings import find_warnings
from odtui.building.estimators import EstimatorBuilder
from odtui.building.simulation import with_noise, without_noise
from odtui.estimation import record
from odtui.planning.planner import plan_problem
from tests.support import NRHO, scenario

ORBITS = {
    "halo": (3, 600, {"position_km": NRHO[:3].tolist(), "velocity_km_s": NRHO[3:].tolist()}),
    "retrograde": (3, 600, {"elements": {"semi_major_axis_km": 25_000, "inclination_deg": 170}}),
    "frozen": (
        2,
        300,
        {
            "elements": {
                "semi_major_axis_km": 6540,
                "eccentricity": 0.6,
                "inclination_deg": 56.2,
                "argument_of_perilune_deg": 90,
            }
        },
    ),
    "low": (1, 120, {"elements": {"semi_major_axis_km": 1840, "inclination_deg": 85}}),
}
FORCES = {"moon_degree": 4, "earth_degree": 2, "bodies": ["sun"], "radiation_pressure": True}
ESTIMATORS = {"batch": {"kind": "batch"}, "ekf": {"kind": "ekf"}, "ukf": {"kind": "ukf"}}
MISTAKES = (
    "late burn",
    "4 mm/s burn",
    "tight start",
    "understated noise",
    "biased station",
    "wrong area",
    "missing Sun",
)


class Outcome(NamedTuple):
    estimator: str
    sigmas_off: float
    alerted: bool
    warnings: list

    @property
    def told(self):
        return self.alerted or bool(self.warnings)


def _keys(orbit, mistake):
    days, step_s, start = ORBITS[orbit]
    estimation = {
        "forces": FORCES,
        "initial_sigma": {"position_m": 500, "velocity_mm_s": 50},
        "initial_error": "sampled",
    }
    burns = []
    if mistake == "late burn":
        burns = [{"day": 0.85 * days, "delta_v_m_s": [0.3, -0.3, 0.2], "announced": False}]
    elif mistake == "4 mm/s burn":
        burns = [{"day": 0.5 * days, "delta_v_m_s": [0.004, 0, 0], "axes": "vnb", "announced": False}]
    elif mistake == "tight start":
        estimation["initial_sigma"] = {"position_m": 10, "velocity_mm_s": 10}
    elif mistake == "understated noise":
        estimation["measurement_sigma"] = {"range_m": 0.25, "range_rate_mm_s": 0.08}
    elif mistake == "wrong area":
        estimation["spacecraft"] = {"area_m2": 4}
    elif mistake == "missing Sun":
        estimation["forces"] = FORCES | {"bodies": []}
    return {
        "epoch": "2024-01-01T00:00:00",
        "duration_days": days,
        "step_s": step_s,
        "initial_state": start,
        "truth": {"forces": FORCES},
        "burns": burns,
        "estimation": estimation,
        "filters": ESTIMATORS,
    }


def _spoilt(data, mistake, seed):
    steps = data.steps.copy()
    steps["truth"] = np.nan
    start = np.array(data.start)
    if mistake == "biased station":
        steps["values"][steps["station"] == seed % 3, 0] += 0.01
    elif mistake == "tight start":
        start[:3] += np.random.default_rng(seed).normal(0, 0.3, 3)
    return dataclasses.replace(data, steps=steps, start=start.tolist())


def outcomes(orbit, mistake, seeds):
    """How each estimator ends, for each seed. A mistake of None is a healthy run."""
    problem = plan_problem(scenario(None, **_keys(orbit, mistake)))
    clean = without_noise(problem, 0)
    builders = {name: EstimatorBuilder(plan, clean) for name, plan in problem.filters.items()}
    for seed in seeds:
        data = _spoilt(with_noise(problem, clean, seed), mistake, seed)
        for name, builder in builders.items():
            chunks = list(builder.segments(data, seed).chunks())
            rows = np.concatenate([chunk.records for chunk in chunks])
            evidence = Evidence(data.stations, data.channels, data.duration_s)
            evidence.add(rows)
            error_km = np.linalg.norm(rows["state"][-1, :3] - clean.steps["truth"][len(rows) - 1, :3])
            yield Outcome(
                name,
                float(error_km / record.position_sigma_km(rows[-1])),
                bool((record.flags(rows) & record.ALERT).any()),
                find_warnings(evidence, chunks[-1].iteration, considers=False),
            )
