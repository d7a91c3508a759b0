"""A year's reference paths and station-keeping."""

import time

import numpy as np

from odtui.analysis.statistics import consistency
from odtui.estimation import record
from odtui.planning.planner import plan_problem
from tests.support import DAY, EKF, pooled, records, scenario


def _weekly(*days):
    return {
        "tracking": {
            "passes": [{"from_day": day, "to_day": day + 0.25, "every_days": 7, "step_s": 600} for day in days]
        }
    }


def _flights():
    plans = {"one pass a week": _weekly(2.5), "three": {}, "seven": _weekly(*np.arange(0.5, 7).tolist())}
    for name in ("gateway", "gateway-crewed"):
        for plan, keys in plans.items():
            trials = 100 if name == "gateway" and not keys else 10
            found = pooled(name, trials, **keys)["ukf"]
            spent = (
                f"{found['delta_v_m_s']:.2f} m/s in {found['burns']:.0f} burns, RMSE {found['position_rmse_km']:.3g} km"
            )
            health = f"NEES {found['mean_nees']:.2f}, {consistency(found, trials)['verdict']}"
            losses = f"{found['left_orbit']} left and {found['diverged']} alerted of {trials}"
            yield f"{name}, {plan}", f"{spent}, {health}, {losses}, {found['cpu_s'] / trials:.1f} s"


def _range_bias():
    for apsis in ("perilune", "apolune"):
        passes = [{"around": apsis, "hours": 2, "step_s": 60}, {"from_day": 1.5, "to_day": 1.75, "every_days": 2}]
        tracking = {
            "passes": passes,
            "stations": [{"name": "Equator", "latitude_deg": 0, "longitude_deg": 0, "height_m": 0}],
            "elevation_mask_deg": -90,
            "bias": {"range_m": 100},
        }
        rows = records(duration_days=20, tracking=tracking, filters=EKF)["ekf"]
        yield (
            f"σ of a 100 m range bias, with passes about {apsis}",
            f"{1e3 * np.sqrt(record.variances(rows[-1])[6]):.2f} m",
        )


def _references():
    times_s, periods = [], []
    for month in range(72):
        began_s, epoch = time.perf_counter(), f"{2025 + month // 12}-{month % 12 + 1:02}-01"
        crossings = np.array(plan_problem(scenario("gateway", epoch=epoch)).dataset.reference["crossings"])
        times_s.append(time.perf_counter() - began_s)
        periods.append(np.diff(crossings[:, 0]).mean() / DAY)
    yield (
        "a year's reference, for each month of 2025–2030",
        f"at most {max(times_s):.1f} s, {min(periods):.3f} to {max(periods):.3f} days",
    )


def figures():
    yield from _range_bias()
    yield from _flights()
    yield from _references()
