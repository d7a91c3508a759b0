"""A year's reference path for members of every family, and what keeping to them costs."""

import time

import numpy as np

import odtui
from odtui.orbits.families import find_orbit
from odtui.orbits.reference import states_along
from odtui.planning.world.orbits import orbit_scenario, reference_in_its_model
from tests.support import pooled

PLANS = [("all day", 20, {"tracking": {"passes": None}}), ("three passes a week", 5, {})]
KEPT = [
    ("l1_north_halo", 11),
    ("l1_south_halo", 9),
    ("l2_north_halo", 14.5),
    ("l2_south_halo", 12),
    ("l1_lyapunov", 12),
    ("l2_lyapunov", 15),
    ("dro", 22),
]
PERIODS_DAYS = {
    "l1_north_halo": (8.6, 9, 9.4, 9.8, 10, 10.5, 11, 11.8),
    "l2_south_halo": (7, 8, 8.5, 9, 9.5, 10, 10.5, 11, 14.5),
    "l1_lyapunov": (12, 22, 24, 27, 30),
    "l2_lyapunov": (15, 22, 24, 27, 30),
    "dro": (5, 18, 20, 22, 24, 27),
}


def _path(family, period_days):
    case, name = orbit_scenario({"family": family, "period_days": period_days}, "2025-01-01", 365.25)
    began_s = time.process_time()
    try:
        span, model, patches = reference_in_its_model(case, lambda _: None)
    except odtui.InputError:
        return f"none, {time.process_time() - began_s:.0f} s"
    took_s = time.process_time() - began_s
    states = states_along(model, patches, np.arange(0, span.duration_s, 600))
    lowest = np.linalg.norm(states[:, :3], axis=1).min() / find_orbit(name).perilune_km
    return f"lowest perilune {lowest:.0%} of the three-body one, {took_s:.0f} s"


def path_figures():
    for family, periods_days in PERIODS_DAYS.items():
        for period_days in periods_days:
            yield f"a year's path, {family} of {period_days} days", _path(family, period_days)


def keeping_figures():
    for plan, trials, keys in PLANS:
        for family, period_days in KEPT:
            start = {"orbit": {"family": family, "period_days": period_days}}
            found = pooled("gateway", trials, initial_state=start, **keys)["ukf"]
            spent = f"{found['delta_v_m_s']:.2f} m/s in {found['burns']:.0f} burns"
            losses = f"{found['left_orbit']} left and {found['diverged']} alerted of {trials}"
            yield (
                f"{family} of {period_days} days, {plan}",
                f"{spent}, {found['from_reference_rms_km']:.1f} km RMS, {losses}",
            )
