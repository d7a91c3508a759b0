"""How often a search finds the true orbit, in tracking that is simulated from random starts."""

import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import odtui
from odtui.building.compiling import compile_engine
from odtui.building.simulation import simulate
from odtui.first_orbit.search import find_orbits
from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.report.simulated import write_simulation
from tests.support import DATA, DAY, scenario

FIRST_SEED = 5000
MU = 0.01215058
# A state and the period of some orbits of the three-body problem, to four digits.
HALOS = [([1.0221, 0, -0.1821, 0, -0.1033, 0], 1.511), ([1.0807, 0, -0.2023, 0, -0.1990, 0], 2.354)]
RETROGRADE = [([0.8051, 0, 0, 0, 0.5202, 0], 3.22), ([0.8878, 0, 0, 0, 0.4713, 0], 1.54)]
DSN = {"stations": ["DSS-24", "DSS-34", "DSS-54"], "bias": {"range_m": 0, "range_rate_mm_s": 0}}
NOISE = {"range_m": 1, "range_rate_mm_s": 0.333}

# The files, the first instant, the hours and the position then, of the reference fits in the data's README.
GRAIL_DAYS = {
    "099": (["099_0620"], "2012-04-08T06:20:00", 12 + 2 / 3, [-758.941561, 1618.746042, -119.205710]),
    "100": (["100_0434"], "2012-04-09T04:40:00", 9 + 1 / 3, [115.234908, 517.971363, -1706.677667]),
    "101": (["100_0434", "101_0350"], "2012-04-09T23:50:00", 18 + 1 / 6, [-517.866622, 1457.120840, -883.011255]),
}


def _three_body(_, state):
    position, velocity = state[:3], state[3:]
    pull = [position[0] + 2 * velocity[1], position[1] - 2 * velocity[0], 0]
    for mass, x in ((1 - MU, -MU), (MU, 1 - MU)):
        away = position - [x, 0, 0]
        pull = pull - mass * away / np.linalg.norm(away) ** 3
    return np.append(velocity, pull)


def random_start(family, random):
    if family in ("halo", "retrograde"):
        state, period = (HALOS if family == "halo" else RETROGRADE)[random.integers(2)]
        path = solve_ivp(_three_body, (0, random.uniform(-0.5, 0.5) * period), state, "DOP853", rtol=1e-9, atol=1e-9)
        return {"cr3bp": path.y[:, -1].tolist()}
    keys = ("node_deg", "argument_of_perilune_deg", "mean_anomaly_deg")
    elements = dict(zip(keys, random.uniform(0, 360, 3).tolist(), strict=True))
    if family == "low":
        shape = random.uniform(1800, 2000), random.uniform(0, 0.01), np.degrees(np.arccos(random.uniform(-1, 1)))
    elif family == "frozen":
        shape = random.uniform(5500, 8000), random.uniform(0.5, 0.62), random.uniform(52, 60)
        elements |= {"argument_of_perilune_deg": 90, "plane": "orbit"}
    else:
        shape = random.uniform(200_000, 300_000), random.uniform(0.8, 0.95), random.uniform(0, 50)
        elements["mean_anomaly_deg"] = random.uniform(20, 120)
    elements |= zip(("semi_major_axis_km", "eccentricity", "inclination_deg"), map(float, shape), strict=True)
    return {"elements": elements, "center": "earth" if family == "translunar" else "moon"}


def _random_date(random):
    return f"2025-{random.integers(1, 13):02}-{random.integers(1, 29):02}T{random.integers(24):02}:00:00"


def radio_case(family, seed, measure, days=1, **keys):
    """A day of the DSN, under the forces that a filter assumes."""
    random = np.random.default_rng(seed)
    return scenario(
        None,
        epoch=_random_date(random),
        duration_days=days,
        step_s=60 if family == "low" else 300,
        seed=seed,
        initial_state=random_start(family, random),
        truth={"forces": "standard"},
        tracking=DSN | {"measure": measure, "noise": NOISE},
        **keys,
    )


def unlisted_burn(day, m_s):
    return [{"day": day, "delta_v_m_s": [0.8 * m_s, 0.6 * m_s, 0], "announced": False}]


def grail_case(day, degree=300):
    """A day of GRAIL-B's Doppler as the reference fitted it, but with no first guess."""
    files, epoch, hours, _ = GRAIL_DAYS[day]
    return scenario(
        None,
        epoch=epoch,
        duration_days=hours / 24,
        spacecraft={"mass_kg": 220, "area_m2": 5},
        tracking={
            "file": [str(DATA / f"grail/grblugf2012_{each}smmmv1.odf") for each in files],
            "compress_s": 60,
            "noise": {"range_rate_mm_s": 0.1},
        },
        filters={"batch": {"kind": "batch", "forces": {"moon_degree": degree, "moon_tide": True}}},
    )


def angles_case(family, seed, nights=None):
    """Four 1″ points, 20 minutes apart, on each of two or three nights. Returns the scenario and its data.

    Dates are drawn until one has so many nights on which the spacecraft can be seen.
    """
    random = np.random.default_rng(seed)
    nights = nights or int(random.integers(2, 4))
    while True:
        case = scenario(
            None,
            epoch=_random_date(random),
            duration_days=nights + 0.2,
            step_s=1200,
            seed=seed,
            initial_state=random_start(family, random),
            truth={"forces": "standard"},
            tracking={"stations": ["K19"], "measure": ["angles"], "elevation_mask_deg": 15},
        )
        data = simulate(plan_problem(case))
        seen = np.flatnonzero(data.steps["link"])
        runs = [run[:4] for run in np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1) if len(run) >= 4]
        if len(runs) >= nights:
            steps = data.steps[np.concatenate(runs[:nights])]
            first_s = steps["time_s"][0]
            steps["time_s"] -= first_s
            return case, replace(data, epoch_et_s=data.epoch_et_s + first_s, steps=steps, start=steps["truth"][0])


def unknown_orbit(case, **keys):
    """Write a case's tracking. Returns a scenario that has only that file."""
    Path("sim").mkdir(exist_ok=True)
    write_simulation(plan_problem(case), run_options(case), Path("sim"))
    tracking = {"file": "sim/tracking.csv", "noise": NOISE} | keys.pop("tracking", {})
    return scenario(
        None, **({"epoch": case.epoch, "tracking": tracking, "filters": {"batch": {"kind": "batch"}}} | keys)
    )


class Outcome(NamedTuple):
    found: dict
    is_listed: bool
    cpu_s: float


def searched(case, data=None):
    """The true orbit is listed if a candidate is within three of its σ, which must be small beside the orbit."""
    problem = plan_problem(case)
    data = data or simulate(problem)
    plan = next(iter(problem.filters.values()))
    began_s = time.process_time()
    found = find_orbits(data, plan.dynamics, plan.settings.measurement_sigma)
    cpu_s = time.process_time() - began_s
    is_listed = any(
        np.linalg.norm(np.subtract(each["state"], data.start)[:3]) < 3 * each["position_sigma_km"]
        and each["position_sigma_km"] < 0.1 * np.linalg.norm(data.start[:3])
        for each in found["candidates"]
    )
    return Outcome(found, is_listed, cpu_s)


def ends_within_three_sigma(case):
    """Whether a whole run does, from the file alone."""
    row = odtui.run(unknown_orbit(case)).summary()["filters"][0]
    steps = simulate(plan_problem(case)).steps
    truth = steps["truth"][np.abs(steps["time_s"] - row["final_day"] * DAY).argmin()]
    return np.linalg.norm((row["final_state"] - truth)[:3]) < 3 * np.linalg.norm(row["final_sigma_rtn"][:3])


def _cases(families, count):
    return [(families[index % len(families)], FIRST_SEED + index) for index in range(count)]


def _tally(outcomes):
    cpu_s = [each.cpu_s for each in outcomes]
    listed = sum(each.is_listed for each in outcomes)
    return f"{listed} of {len(outcomes)}, {np.median(cpu_s):.1f} s, at most {max(cpu_s):.1f} s"


def _with_a_blunder(family, seed):
    case, data = angles_case(family, seed)
    random = np.random.default_rng(seed)
    turn = random.uniform(0, 2 * np.pi)
    data.steps["values"][random.integers(len(data.steps)), :2] += 60 * np.array([np.cos(turn), np.sin(turn)])
    return case, data


def _with_a_burn(family, seed):
    random = np.random.default_rng(seed)
    burns = unlisted_burn(float(random.uniform(0.5, 1.5)), float(10 ** random.uniform(-2, 1)))
    return radio_case(family, seed, ["range", "range_rate"], days=3, burns=burns)


def _grail():
    for day, (*_, reference_km) in GRAIL_DAYS.items():
        case = grail_case(day)
        miss_km = np.linalg.norm(odtui.run(case).steps("batch")["state"][0, :3] - reference_km)
        cpu_s = searched(case, plan_problem(case).dataset).cpu_s
        yield f"GRAIL-B, day {day}: from the reference; the search", f"{1000 * miss_km:.1f} m; {cpu_s:.1f} s"


def _sizes():
    for days, step_s in ((1, 60), (10, 60), (10, 6), (10, 1)):
        case = radio_case("frozen", FIRST_SEED, ["range_rate"], days).model_copy(update={"step_s": step_s})
        outcome = searched(case)
        yield f"search of {outcome.found['usable_values']:,} values", _tally([outcome])


def figures():
    compile_engine()
    searched(radio_case("halo", 0, ["range"]))  # which compiles the search
    far = _cases(("halo", "retrograde", "translunar"), 30)
    yield "search, angles: listed", _tally([searched(*angles_case(*each)) for each in far])
    yield "search, angles with a 60″ blunder: listed", _tally([searched(*_with_a_blunder(*each)) for each in far])
    both = [searched(radio_case(*each, ["range", "range_rate"])) for each in far]
    yield "search, range and Doppler: listed", _tally(both)
    near = _cases(("low", "frozen", "halo"), 20)
    yield "search, Doppler alone: listed", _tally([searched(radio_case(*each, ["range_rate"])) for each in near])
    within = sum(ends_within_three_sigma(radio_case(*each, ["range_rate"])) for each in near)
    yield "run, Doppler alone: ends within 3σ", f"{within} of {len(near)}"
    yield "search, with an unlisted burn: listed", _tally([searched(_with_a_burn(*each)) for each in near])
    yield from _sizes()
    if DATA.exists():
        yield from _grail()
