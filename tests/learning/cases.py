"""Missions whose truth has a force that the filter lacks, and how well a filter then predicts them."""

import math
from dataclasses import replace

import numpy as np

from odtui.building.estimators import EstimatorBuilder
from odtui.building.simulation import simulate
from odtui.dynamics.timescales import parse_epoch
from odtui.estimation import record
from odtui.learning.arc import arc_of
from tests.support import DATA, DAY, EKF, scenario

LEARNING_DAYS = 28
AHEAD_DAYS = (1, 6.5)
STATIONS = {
    "DSS-24": {"range_m": 0.5, "range_rate_mm_s": 0.6},
    "DSS-34": {"range_m": 3.0, "range_rate_mm_s": 0.15},
    "DSS-54": {"range_m": 1.0, "range_rate_mm_s": 0.333},
}
VENTING_PSD = 24 / DAY * 0.05e-6**2
_GRAIL_DAYS = {  # the window, and the state at its start to 10 m
    99: ("2012-04-08T06:20:00", "2012-04-08T19:00:00", [-758.94, 1618.75, -119.21, -0.33845, -0.03539, 1.61927]),
    100: ("2012-04-09T04:40:00", "2012-04-09T14:00:00", [115.23, 517.97, -1706.68, -0.77077, 1.41774, 0.383]),
    101: ("2012-04-09T23:50:00", "2012-04-10T18:00:00", [-517.87, 1457.12, -883.01, -0.60642, 0.64035, 1.41194]),
}
_PRESSURE_KM_S2 = 4.56e-6 * 0.5 / 25 * 1e-3  # of sunlight at 1 AU, on 0.5 m² and 25 kg


def _turned_plate(degrees=15, reflected=0.3):
    """What a plate adds to the sphere of reflectivity 1.3 that it equals when it faces the Sun."""
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    away = (1 - reflected) * cosine + 2 * reflected * cosine**3 - (1 + reflected)
    across = 2 * reflected * cosine**2 * sine
    return [
        {"name": "sunlight_radial", "value": away * _PRESSURE_KM_S2},
        {"name": "sunlight_east", "value": across * _PRESSURE_KM_S2},
    ]


# The truth's terms, and what the filter's forces lack.
TRUTHS = {
    "nothing more": ([], {}),
    "a plate turned 15°": (_turned_plate(), {}),
    "1e-11 km/s² from the Earth": ([{"name": "earth_radial", "value": 1e-11}], {}),
    "the Sun's pull": ([], {"bodies": []}),
}


def mission(truth, seed, days=LEARNING_DAYS, burns=(), **estimation):
    """`gateway`'s orbit and tracking, on a small spacecraft that makes no burn."""
    terms, lacking = TRUTHS[truth]
    return scenario(
        "gateway",
        seed=seed,
        duration_days=LEARNING_DAYS + AHEAD_DAYS[-1] + 0.1,
        station_keeping=None,
        spacecraft={"mass_kg": 25, "area_m2": 0.5},
        truth={"forces": {"terms": terms}},
        burns=list(burns),
        tracking={"outages": [{"from_day": days, "to_day": 100}]},
        estimation={"forces": lacking, **estimation},
        filters=EKF,
    )


def learning_arc(problem, days=LEARNING_DAYS):
    arc = arc_of(problem, "ekf")
    return arc.with_steps(arc.steps[arc.steps["time_s"] <= days * DAY])


def prediction(problem, tuning):
    """Under a tuning: the errors of position in metres, at each time ahead of the last data, and the NEES."""
    plan = problem.filters["ekf"]
    data = simulate(problem)
    rows = EstimatorBuilder(replace(plan, settings=tuning.applied_to(plan.settings)), data).segments(data, problem.seed)
    rows = rows.records()
    last_s = rows["time_s"][rows["measured"] > 0][-1]
    ahead = rows[np.searchsorted(rows["time_s"], last_s + np.array(AHEAD_DAYS) * DAY)]
    return record.position_error_km(ahead) * 1e3, ahead["nees"] / 6


def noisy_stations(seed, noise_factor=1.0, psd_factor=1.0, **more):
    """`nrho` with venting and a different noise at each station, for a filter that assumes so many times as much."""
    assumed = {name: {key: noise_factor * sigma for key, sigma in keys.items()} for name, keys in STATIONS.items()}
    estimation = {"measurement_sigma": {"stations": assumed}}
    estimation["process_noise"] = {"acceleration_psd_km2_s3": psd_factor * VENTING_PSD}
    venting = {"per_day": 24, "sigma_mm_s": 0.05}
    keys = {"truth": {"venting": venting}, "tracking": {"noise": {"stations": STATIONS}}, "estimation": estimation}
    return scenario(seed=seed, filters=EKF, **keys, **more)


def capstone_without_the_sun(**more):
    """CAPSTONE's flown path as the data."""
    file = DATA / "horizons/capstone_2022-11-25.txt"
    keys = {"initial_state": {"file": file}, "tracking": {"file": file}, "estimation": {"forces": {"bodies": []}}}
    return scenario(None, spacecraft={"mass_kg": 25, "area_m2": 0.5, "reflectivity": 1.4}, **keys | more)


def grail(day, end_day=None, kind="ekf", **estimation):
    """GRAIL-B over the windows in its README, from the start of one day's to the end of another's."""
    epoch, _, state = _GRAIL_DAYS[day]
    end = _GRAIL_DAYS[end_day or day][1]
    estimation["forces"] = {"moon_degree": 300, "moon_tide": True, **estimation.get("forces", {})}
    return scenario(
        None,
        epoch=epoch,
        duration_days=(parse_epoch(end) - parse_epoch(epoch)) / DAY,
        spacecraft={"mass_kg": 220, "area_m2": 5},
        initial_state={"position_km": state[:3], "velocity_km_s": state[3:]},
        tracking={"file": sorted((DATA / "grail").glob("*.odf")), "compress_s": 60, "noise": {"range_rate_mm_s": 0.1}},
        estimation={"initial_sigma": {"position_m": 300, "velocity_mm_s": 300}, "start": "batch", **estimation},
        filters={kind: {"kind": kind}},
        alerts={"on_divergence": "continue"},
    )
