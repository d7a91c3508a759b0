"""Missions whose truth has a force that the filter lacks, and how well a filter then predicts them."""

import math
from dataclasses import replace

import numpy as np

import odtui
from odtui.building.estimators import EstimatorBuilder
from odtui.building.simulation import simulate
from odtui.dynamics.timescales import parse_epoch
from odtui.estimation import record
from odtui.learning.arc import arc_of
from odtui.planning.planner import plan_problem
from tests.support import DATA, DAY, EKF, scenario

LEARNING_DAYS = 28
LAST_DATA_DAY = 25.75
JUDGED_DAYS = np.add.outer([LAST_DATA_DAY, LEARNING_DAYS], [1, 6.5]).ravel()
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


def leak(from_day, days, angle=0.0, size_km_s2=1e-11):
    """A steady push that nobody announced, at an angle from the x axis."""
    delta_v_m_s = size_km_s2 * 1e3 * days * DAY * np.array([math.cos(angle), math.sin(angle), 0.0])
    return {"day": from_day, "duration_s": days * DAY, "delta_v_m_s": delta_v_m_s.tolist(), "announced": False}


FROM_THE_EARTH = [{"name": "earth_radial", "value": 1e-11}]
_TURNING = [leak(day, 0.499, 2 * math.pi * day / 5) for day in np.arange(0.001, 34.5, 0.5).tolist()]
# The truth's terms, what the filter's forces lack, and the truth's leaks.
TRUTHS = {
    "nothing more": ([], {}, []),
    "a plate turned 15°": (_turned_plate(), {}, []),
    "1e-11 km/s² from the Earth": (FROM_THE_EARTH, {}, []),
    "the Sun's pull": ([], {"bodies": []}, []),
    "a leak that turns in 5 days": ([], {}, _TURNING),
    "a leak that begins after": (FROM_THE_EARTH, {}, [leak(LAST_DATA_DAY + 0.01, 8.8)]),
}


def mission(truth, seed, days=LEARNING_DAYS, **estimation):
    """`gateway`'s orbit and tracking for so many days, on a small spacecraft that makes no burn."""
    terms, lacking, leaks = TRUTHS[truth]
    return scenario(
        "gateway",
        seed=seed,
        duration_days=34.6,
        station_keeping=None,
        spacecraft={"mass_kg": 25, "area_m2": 0.5},
        truth={"forces": {"terms": terms}},
        burns=leaks,
        tracking={"outages": [{"from_day": days, "to_day": 100}]},
        estimation={"forces": lacking, **estimation},
    )


def arc_in(case):
    problem = plan_problem(case)
    return arc_of(problem, next(iter(problem.filters)))


def prediction(case, tuning):
    """Under a tuning: the errors of position in metres, on each of the judged days, and the NEES."""
    problem = plan_problem(case)
    plan = problem.filters["ukf"]
    data = simulate(problem)
    rows = EstimatorBuilder(replace(plan, settings=tuning.applied_to(plan.settings)), data).segments(data, problem.seed)
    rows = rows.records()
    ahead = rows[np.searchsorted(rows["time_s"], JUDGED_DAYS * DAY)]
    return record.position_error_km(ahead) * 1e3, ahead["nees"] / 6


def noisy_stations(seed, noise_factor=1.0, psd_factor=1.0, **more):
    """`nrho` with venting and a different noise at each station, for a filter that assumes so many times as much."""
    assumed = {name: {key: noise_factor * sigma for key, sigma in keys.items()} for name, keys in STATIONS.items()}
    estimation = {"measurement_sigma": {"stations": assumed}}
    estimation["process_noise"] = {"acceleration_psd_km2_s3": psd_factor * VENTING_PSD}
    venting = {"per_day": 24, "sigma_mm_s": 0.05}
    keys = {"truth": {"venting": venting}, "tracking": {"noise": {"stations": STATIONS}}, "estimation": estimation}
    return scenario(seed=seed, filters=EKF, **keys, **more)


def worst_miss(stations):
    """The largest relative error of any σ that was learned from those."""
    return max(abs(stations[name][key] / sigma - 1) for name, keys in STATIONS.items() for key, sigma in keys.items())


def capstone(**estimation):
    """CAPSTONE's flown path as the data."""
    file = DATA / "horizons/capstone_2022-11-25.txt"
    keys = {"initial_state": {"file": file}, "tracking": {"file": file}, "estimation": estimation}
    return scenario(None, spacecraft={"mass_kg": 25, "area_m2": 0.5, "reflectivity": 1.4}, **keys)


def grail_rms_mhz(day):
    """Of a batch that solves for the scale of sunlight, and for a push along the track."""
    keys = {"solve_for": ["reflectivity"], "forces": {"terms": [{"name": "along_track", "sigma": 1e-11}]}}
    keys["initial_sigma"] = {"position_m": 300, "velocity_mm_s": 300, "reflectivity": 3}
    (row,) = odtui.run(grail(day, kind="batch", **keys)).summary()["filters"]
    squares = sum(each["used"] * each["rms"] ** 2 for each in row["residuals"])
    return math.sqrt(squares / row["measurements_used"]) * 1e6 / 0.066  # its README's mm/s for each mHz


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
