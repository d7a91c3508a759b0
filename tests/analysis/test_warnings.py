"""An estimator that is wrong says so, and one that is right does not."""

import dataclasses
from pathlib import Path

import numpy as np
import oem
import pytest

import odtui
from odtui.analysis.evidence import Evidence
from odtui.analysis.time_sums import TimeSums
from odtui.analysis.warnings import find_warnings
from odtui.building.estimators import EstimatorBuilder
from odtui.building.simulation import simulate
from odtui.estimation import record
from odtui.planning.planner import plan_problem
from tests.analysis.battery import MISTAKES, outcomes
from tests.benchmarks.searches import GRAIL_DAYS
from tests.support import DATA, DAY, EKF, command, needs_data, records, scenario, summaries, write_scenario

BATCH = {"batch": {"kind": "batch"}}
EXACT = {
    "duration_days": 2,
    "step_s": 600,
    "truth": {"forces": "standard"},
    "tracking": {"bias": {"range_m": 0, "range_rate_mm_s": 0}},
}
PLAIN = {"solve_for": [], "process_noise": None, "initial_sigma": {"position_m": 1000, "velocity_mm_s": 100}}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_no_estimator_is_sure_and_wrong(mistake):
    found = [*outcomes("halo", mistake, [1, 2]), *outcomes("frozen", mistake, [3])]
    wrong = [each for each in found if not each.sigmas_off <= 6]
    assert wrong
    assert [each for each in wrong if not each.told] == []


def test_healthy_runs_are_seldom_doubted():
    found = [each for each in outcomes("halo", None, range(20)) if each.estimator != "ukf"]
    assert max(each.sigmas_off for each in found) < 4
    assert sum(each.told for each in found) <= 2  # of 40


def test_a_batch_that_edits_out_the_end_of_its_data_raises_an_alert_that_the_report_and_the_oem_lead_with():
    burn = {"day": 1.7, "delta_v_m_s": [0.2, 0.3, -0.1], "announced": False}
    write_scenario(extends="nrho", filters=BATCH, estimation=PLAIN, burns=[burn], **EXACT)
    shown = " ".join(command("run", "case.yaml", "--headless", code=3).stdout.split())
    assert 0 < shown.index("Warning on batch: It fits nothing after day 1.69") < shown.index("Run time and RMSE")
    for name in ("a.oem", "a.xml"):
        command("export", "-o", name)
        assert "fits nothing after day 1.69" in Path(name).read_text(encoding="ascii")
        assert len(oem.OrbitEphemerisMessage.open(name).states) > 200


def warned(spoil, filters=BATCH, **estimation):
    """The warnings on simulated data that has been changed."""
    problem = plan_problem(scenario(filters=filters, estimation=PLAIN | estimation, **EXACT))
    data = simulate(problem)
    data = spoil(data) or data
    evidence = Evidence(data.stations, data.channels, data.duration_s)
    for chunk in EstimatorBuilder(*problem.filters.values(), data).segments(data, 1).chunks():
        for part in np.array_split(chunk.records, 3):
            evidence.add(part)
    return " ".join(find_warnings(evidence, chunk.iteration, considers=False))


def test_each_warning_names_its_cause():
    def bias(data):
        data.steps["values"][data.steps["station"] == 1, 1] += 5e-7

    def bad_pass(data):
        data.steps["values"][100:115, 0] += 0.05

    def blunders(data):
        data.steps["values"][3:-3:7, 0] += 0.05

    def far_start(data):
        return dataclasses.replace(data, start=(data.start + np.array([6, 0, 0, 0, 0, 0])).tolist())

    assert warned(lambda data: None) == ""
    assert "One station stands apart: the residuals of the range rates of DSS-34" in warned(bias)
    assert "does not fit from day 0.69 to 0.80: 15 of" in warned(bad_pass)
    assert "values are edited, nearly all among the ranges" in warned(blunders)
    assert "from the start, which holds it back" in warned(far_start, initial_error="none")
    assert "raise tracking.noise" in warned(lambda data: None, EKF, measurement_sigma={"range_m": 0.7})


def test_a_sigma_as_large_as_the_orbit_is_an_alert_at_the_end():
    start = {"initial_sigma": {"position_m": 2e5, "velocity_mm_s": 5e4}, "initial_error": "none"}
    blind = {"outages": [{"from_day": 0, "to_day": 9}]}
    found = summaries(duration_days=8, step_s=3600, filters=EKF, estimation=start, tracking=blind)["ekf"]
    assert (found["steps"], found["divergence_alerts"]) == (193, 1)
    assert "the orbit is unknown" in found["warnings"][0]


@pytest.mark.parametrize("kind", ["ud", "srif", "ekf"])
def test_a_wide_start_is_named_as_the_cause(kind):
    wide = PLAIN | {"initial_sigma": {"position_m": 4e5, "velocity_mm_s": 4e4}}
    found = summaries(filters={"f": {"kind": kind}}, estimation=wide, **EXACT)["f"]
    assert "start: batch" in found["message"]
    assert "burn" not in found["message"]


def test_a_station_on_the_wrong_side_of_the_earth_is_named():
    def home(longitude_deg):
        return [{"name": "HOME", "latitude_deg": -30, "longitude_deg": longitude_deg, "height_m": 0}]

    write_scenario(extends="nrho", duration_days=2, step_s=1200, tracking={"stations": home(-70)})
    command("simulate", "case.yaml", "-o", "sim")
    for longitude_deg, code in ((-70, 0), (70, 3)):
        tracking = {"file": "sim/tracking.csv", "stations": home(longitude_deg)}
        write_scenario(extends="nrho", duration_days=2, truth=None, filters=EKF, tracking=tracking)
        said = [command("check", "case.yaml").stdout, command("run", "case.yaml", "--json", code=code).stdout]
        assert ["below the horizon of HOME" in " ".join(text.split()) for text in said] == [bool(code)] * 2


def grail_batch(noise_mm_s):
    """A fit whose residuals are 0.04 mm/s, and by how many σ its start misses that of the data's reference fit."""
    tracking = {"file": DATA / "grail" / "grblugf2012_100_0434smmmv1.odf", "compress_s": 30}
    case = scenario(
        None,
        epoch="2012-04-09T04:40:00",
        duration_days=0.1,
        initial_state={"position_km": [116.5, 516.9, -1707.8], "velocity_km_s": [-0.772, 1.419, 0.384]},
        tracking=tracking | {"noise": {"range_rate_mm_s": noise_mm_s}},
        estimation={"forces": {"moon_degree": 200}, "initial_sigma": {"position_m": 3000, "velocity_mm_s": 3000}},
        filters=BATCH,
    )
    run = odtui.run(case)
    steps = run.steps("batch")
    miss_km = np.linalg.norm(steps["state"][0, :3] - GRAIL_DAYS["100"][-1])
    return run.summary()["filters"][0], miss_km / steps["position_sigma_km"][0]


@needs_data
def test_real_residuals_that_are_not_white_leave_the_sigma_unproven():
    found, sigmas_off = grail_batch(0.05)
    assert found["mean_nis"] < 1 < sigmas_off
    assert "not white" in found["warnings"][0]
    assert " unproven\n" in command("report").stdout


@needs_data
def test_noise_that_is_overstated_makes_up_for_residuals_that_are_not_white():
    found, sigmas_off = grail_batch(0.333)
    assert sigmas_off < 1
    assert found["warnings"] == []


COAST = {
    "epoch": "2024-01-01T00:00:00",
    "duration_days": 1,
    "initial_state": {"elements": {"semi_major_axis_km": 1900, "inclination_deg": 60}},
    "truth": {"forces": "fast"},
    "tracking": {"outages": [{"from_day": 0, "to_day": 2}]},
}


@pytest.mark.parametrize(
    "noise",
    [
        {"process_noise": {"acceleration_psd_km2_s3": 1e-17}},
        {"solve_for": ["acceleration"], "gauss_markov": {"sigma_km_s2": 1e-10, "decay_s": 2000}},
    ],
    ids=["white", "gauss-markov"],
)
def test_sigma_after_a_coast_does_not_depend_on_the_step(noise):
    estimation = {"forces": "fast", "initial_sigma": {"position_m": 0.01, "velocity_mm_s": 0.01}} | noise
    kinds = {kind: {"kind": kind} for kind in ("ekf", "ckf", "ukf", "lkf", "iekf", "ud", "srif", "srckf", "gmm")}
    short = records(None, step_s=60, estimation=estimation, filters=EKF, **COAST)["ekf"]
    for rows in records(None, step_s=7200, estimation=estimation, filters=kinds, **COAST).values():
        assert record.position_sigma_km(rows[-1]) == pytest.approx(record.position_sigma_km(short[-1]), rel=0.02)


def test_rmse_and_sigma_are_means_over_time():
    passes = [{"from_day": 0.1, "to_day": 0.2, "every_days": 1, "step_s": 30}]
    keys = {"duration_days": 3, "step_s": 1800, "filters": EKF, "tracking": {"passes": passes}}
    rows, found = records(**keys)["ekf"], summaries(**keys)["ekf"]
    errors_km = record.position_error_km(rows)
    for key, values in (("position_rmse_km", errors_km), ("position_sigma_km", record.position_sigma_km(rows))):
        assert found[key] ** 2 == pytest.approx(np.trapezoid(values**2, rows["time_s"]) / (3 * DAY), rel=0.03)
        assert found[key] ** 2 != pytest.approx(np.mean(values**2), rel=0.2)
    assert found["position_max_error_km"] == pytest.approx(errors_km.max())


def test_sums_over_time_do_not_depend_on_the_chunks_and_even_steps_weigh_alike():
    times_s = np.array([0.0, 0, 10, 20, 20, 20, 50, 60])
    values = np.array([[1.0, 3, 5, 2, 4, 6, 7, 9]])
    for cuts in ([], [1], [1, 2, 4, 5], [3, 7]):
        sums = TimeSums(1)
        for part in np.split(np.arange(8), cuts):
            sums.add(times_s[part], values[:, part], np.zeros(0, int))
        assert sums.totals == pytest.approx([1 + 3 + 5 + (2 + 4 + 6) * 2 + 7 * 2 + 9])
