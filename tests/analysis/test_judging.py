"""Residuals, alerts that point to the data, prediction and comparison."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import odtui
from odtui.analysis.comparison import compare, open_sources
from odtui.analysis.residuals import Residuals
from odtui.building.problem import excluded_channels
from odtui.building.simulation import simulate
from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.estimation import record
from odtui.planning.editing import Selection, edit
from odtui.planning.filters import plan_filter
from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.report.export import Export
from odtui.report.simulated import write_simulation
from odtui.store.catalogue import find
from odtui.tracking.trajectory import computed_values
from tests.formats.samples import saved
from tests.support import DAY, EKF, EPOCH, NRHO, command, model_of, propagated, records, scenario, summaries

SHORT = {"duration_days": 1, "step_s": 600, "filters": EKF}


def test_post_fit_residuals_are_measured_less_computed_and_their_statistics_numpys():
    case = scenario(**SHORT | {"estimation": {"solve_for": []}, "tracking": {"bias": None}})
    run, steps = odtui.run(case), simulate(plan_problem(case)).steps
    found = run.steps("ekf", smooth=True)
    for state, key in (("smoothed_state", "smoothed_residual"), ("state", "residual")):
        steps["truth"] = found[state]
        expected = (steps["values"] - computed_values(model_of(PRESETS["standard"], DAY), steps))[:, :2]
        assert np.nanmax(np.abs(found[key] - expected) / [1e-3, 0.333e-6]) < 1e-3
    for row in run.summary()["filters"][0]["residuals"]:
        own = found["residual"][found["station"] == row["station"], ["range", "range_rate"].index(row["type"])]
        assert [row["used"], row["mean"], row["rms"]] == pytest.approx(
            [len(own), own.mean(), np.sqrt(own @ own / len(own))]
        )
        assert row["white"]


def test_statistics_do_not_depend_on_the_chunks_and_tell_an_arc_from_noise():
    rows = records(**SHORT)["ekf"]
    rows["residual"][:, 0] += 5e-3 * np.sin(rows["time_s"] / 5000)
    whole, parts = (Residuals("ABC", ("range", "range_rate")) for _ in range(2))
    whole.add(rows)
    for part in np.array_split(rows, 17):
        parts.add(part)
    assert [pytest.approx(row) for row in whole.by_pass()] == parts.by_pass()
    assert {(row["type"], row["white"]) for row in whole.by_station()} == {("range", False), ("range_rate", True)}


def test_a_short_arc_has_an_autocorrelation_within_one_and_no_verdict():
    rows = records(**SHORT)["ekf"]
    rows = rows[rows["measured"] > 0][:9]
    rows["residual"][:, 0] = np.sin(np.pi * np.arange(1, 10) / 10)  # whose mean product is 1.07 of its mean square
    residuals = Residuals("ABC", ("range", "range_rate"))
    residuals.add(rows)
    assert [residuals.by_station()[0][key] for key in ("autocorrelation", "white")] == [1, None]


def test_each_station_may_have_its_own_noise_or_none():
    noise = {"range_m": 0, "stations": {"dss 54": {"range_m": 20}}}
    case = {"duration_days": 4, "filters": EKF, "tracking": {"noise": noise}}
    with pytest.raises(InputError, match="a filter cannot assume no noise"):
        plan_problem(scenario(**case))
    assumed = {"measurement_sigma": {"range_m": 1, "stations": {"DSS-54": {"range_m": 20}}}}
    found = {
        row["station"]: row
        for row in summaries(**case, estimation=assumed)["ekf"]["residuals"]
        if row["type"] == "range"
    }
    assert [found["DSS-54"]["rms"], found["DSS-54"]["rms_sigma"]] == pytest.approx([0.02, 1], rel=0.15)
    assert found["DSS-24"]["rms"] < 3e-4


def with_a_bad_station(together):
    """DSS-24's ranges are 300 m long. `together` has another antenna of its complex measure at the same times."""
    keys = {"duration_days": 4, "step_s": 600, "estimation": {"solve_for": []}}
    lines = ["et_s,station,range_km,range_rate_km_s"]
    for stations in [["DSS-24", "DSS-34", "DSS-54"], ["DSS-25"]][: 1 + together]:
        data = simulate(
            plan_problem(scenario(seed=len(stations), tracking={"bias": None, "stations": stations}, **keys))
        )
        for step in data.steps[data.steps["link"] > 0]:
            name = data.stations[step["station"]]
            lines.append(
                f"{EPOCH + step['time_s']},{name},{step['values'][0] + 0.3 * (name == 'DSS-24')},{step['values'][1]}"
            )
    return keys | {"tracking": {"file": saved("\n".join(lines))}}


@pytest.mark.parametrize("together", [False, True])
def test_an_alert_names_the_station_and_type_that_misfit_even_if_the_filter_adapts(together):
    mended = {"kind": "ekf", "exclude": [{"station": "DSS-24", "type": "range"}]}
    run = odtui.run(
        scenario(
            **with_a_bad_station(together),
            filters=EKF | {"adaptive": {"kind": "ekf", "adaptive": True}, "mended": mended},
        )
    )
    for name in ("ekf", "adaptive"):
        alert = run.events(name)[-1]
        assert (alert["kind"], alert["station"], alert["type"]) == ("alert", "DSS-24", "range"), alert["text"]
        assert "exclude: [{station: DSS-24, type: range}]" in alert["text"]
    row = run.summary()["filters"][2]
    assert (row["status"], row["measurements_rejected"]) == ("finished", 0)
    assert row["mean_nis"] == pytest.approx(1, abs=0.15)


def test_adapting_again_and_again_is_an_alert():
    keys = with_a_bad_station(False)
    keys["tracking"]["measure"] = ["range"]
    alert = odtui.run(scenario(**keys, filters={"adaptive": {"kind": "ekf", "adaptive": True}})).events("adaptive")[-1]
    assert (alert["cause"], alert["station"]) == ("adaptations", "DSS-24")


def test_an_ekf_that_goes_indefinite_from_a_wide_start_says_so():
    sigma = {"initial_sigma": {"position_m": 1e9, "velocity_mm_s": 1e6}, "initial_error": "none"}
    assert re.search(
        "not positive definite. Position σ was .* so wide", summaries(**SHORT, estimation=sigma)["ekf"]["message"]
    )


def test_putting_some_back_leaves_the_rest_out():
    case = scenario(**SHORT)
    data, keys = simulate(plan_problem(case)), case.filter_keys("ekf") | {"exclude": [{"to_day": 0.8}]}
    changes, first = edit(case, data, "ekf", keys, Selection("DSS-24", "range", 0.3, 0.5), leave_out=False)
    days, measured = data.steps["time_s"] / DAY, data.steps["link"] > 0
    back = (data.steps["station"] == 0) & (days >= 0.3) & (days < 0.5)
    found = excluded_channels(plan_filter(case, data, "ekf", keys | changes).exclusions, data.steps)
    assert np.array_equal(found, np.where(back, 2, 3 * (measured & (days < 0.8))))
    assert first == back.argmax()


def test_a_prediction_is_the_filter_with_no_tracking_and_starts_the_next_run():
    run = find(odtui.run(scenario(**SHORT)).id)
    coasted = records(
        **SHORT | {"duration_days": 2, "tracking": {"outages": [{"from_day": 1.001, "to_day": 3}]}, "step_s": 600}
    )["ekf"]
    found = Export(run, run.filter("ekf"), predict_days=1).arrays()
    assert found["predicted"].sum() >= 144
    assert found["state"][-1] == pytest.approx(coasted["state"][-1], abs=1e-6)
    assert found["covariance"][-1] == pytest.approx(record.covariances(coasted[-1]), rel=1e-2, abs=1e-18)
    command("export", "-o", "day1.oem", "--predict-days", 1)
    start = {"file": "day1.oem", "use_covariance": True}
    following = plan_problem(
        scenario(None, epoch="2024-01-02T12:09:59.9", duration_days=0.1, initial_state=start)
    ).dataset
    assert following.start_covariance == pytest.approx(record.covariances(coasted[217], 6), rel=1e-2, abs=0)


def test_a_comparison_with_the_truth_gives_the_runs_own_error():
    case = scenario(**SHORT)
    write_simulation(plan_problem(case), run_options(case), Path())
    run = odtui.run(case)
    found = json.loads(command("compare", run.id, "truth.oem", "--json", "-o", "both.html").stdout)
    row, steps = run.summary()["filters"][0], run.steps("ekf")
    assert [found["position_rms_km"], found["velocity_rms_km_s"], found["position_max_km"]] == pytest.approx(
        [row["position_rmse_km"], row["velocity_rmse_km_s"], steps["position_error_km"].max()], rel=1e-5
    )
    outward = steps["truth"][:, :3] / np.linalg.norm(steps["truth"][:, :3], axis=1, keepdims=True)
    assert found["axes"][0]["mean_km"] == pytest.approx(
        ((steps["state"][:, :3] - steps["truth"][:, :3]) * outward).sum(axis=1).mean(), rel=1e-4
    )
    assert "<img" in Path("both.html").read_text()


def test_runs_are_propagated_to_each_others_times_and_predicted_where_they_do_not_overlap():
    coasting = {"tracking": {"outages": [{"to_day": 99}]}, "estimation": {"initial_error": "none"}, "filters": EKF}
    first, coarse = (
        odtui.run(scenario(duration_days=days, step_s=step_s, **coasting)).id
        for days, step_s in ((3, 700), (4, 43_200))
    )
    state = propagated(PRESETS["standard"], NRHO, [4 * DAY])[0].tolist()
    later = odtui.run(
        scenario(
            epoch=f"{format_epoch(EPOCH + 4 * DAY, 'TDB', 7)} TDB",
            duration_days=0.2,
            initial_state={"position_km": state[:3], "velocity_km_s": state[3:]},
            **coasting,
        )
    ).id
    for other, predicted in ((coarse, False), (later, True)):
        found = compare(*open_sources([first, other], [], False)).summary()
        assert (found["predicted"], "is predicted" in " ".join(found["notes"])) == (predicted, predicted)
        assert found["position_max_km"] < 1e-4


def test_a_report_with_no_truth_leads_with_residuals_and_shows_nothing_that_does_not_apply():
    odtui.run(
        scenario(
            **with_a_bad_station(False)
            | {
                "truth": None,
                "estimation": {"initial_error": "none", "solve_for": [], "exclude": [{"station": "DSS-24"}]},
            },
            filters=EKF,
        )
    )
    text = command("report").stdout
    assert (
        text.index("Post-fit residuals") < text.index("Final state") < text.index("elements") < text.index("Run time")
    )
    assert not re.search("seed|RMSE|NEES", text)
    command("report", "-o", "report.html")
    assert all(
        words in Path("report.html").read_text() for words in ("against time", "distribution", "elevation", "each pass")
    )
