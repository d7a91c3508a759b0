"""Five days of `nrho` with no biases and the truth's forces, and a batch that looks for burns."""

import time
from typing import NamedTuple

import numpy as np

from odtui.building.estimators import EstimatorBuilder
from odtui.building.simulation import simulate
from odtui.estimation import record
from odtui.planning.planner import plan_problem
from tests.support import DAY, scenario

PLAIN = {
    "duration_days": 5,
    "truth": {"forces": "standard"},
    "estimation": {"solve_for": [], "process_noise": None},
}
NO_BIAS = {"bias": {"range_m": 0, "range_rate_mm_s": 0}}


class Hunted(NamedTuple):
    found: list
    final_error_km: float
    rivals: list
    alerted: bool
    cpu_s: float


def random_burn(size_m_s, seed, first_day=1.0, last_day=4.0):
    random = np.random.default_rng([seed, 7])
    direction = random.standard_normal(3)
    delta_v_m_s = size_m_s * direction / np.linalg.norm(direction)
    return {"day": random.uniform(first_day, last_day), "delta_v_m_s": delta_v_m_s.tolist(), "announced": False}


def hunt(burns, seed, spoil=None, find=True, **tracking):
    filters = {"batch": {"kind": "batch", "find_burns": find}}
    problem = plan_problem(scenario(seed=seed, burns=burns, filters=filters, tracking=NO_BIAS | tracking, **PLAIN))
    data = simulate(problem)
    if spoil:
        spoil(data.steps)
    segments = EstimatorBuilder(problem.filters["batch"], data).segments(data, seed)
    began_s = time.thread_time()
    rows = segments.records()
    cpu_s = time.thread_time() - began_s
    found = sorted(segments.latest.found_burns(), key=lambda burn: burn.time_s) if find else []
    rivals = segments.latest.findings.rivals if find else []
    alerted = bool((record.flags(rows) & record.ALERT).any())
    return Hunted(found, float(record.position_error_km(rows[-1])), rivals, alerted, cpu_s)


def errors(found, burn):
    """Of the Δv in km/s and the time in s, and their χ² by the covariance given."""
    error = np.append(found.delta_v_km_s - np.array(burn["delta_v_m_s"]) / 1e3, found.time_s - burn["day"] * DAY)
    return np.linalg.norm(error[:3]), abs(error[3]), error @ np.linalg.solve(found.covariance, error)
