"""Burns planned from the estimate, and flown by each filter's own truth."""

import json
from pathlib import Path

import numpy as np
import pytest

import odtui
from odtui.dynamics.burns import impulses
from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.timescales import parse_epoch
from odtui.estimation import record
from odtui.formats.reading import read_trajectory
from odtui.planning.planner import plan_problem
from odtui.report.contents import make_report
from odtui.running.branching import make_branch
from odtui.store.catalogue import find
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth
from tests.support import DAY, EKF, UKF, command, model_of, pooled, records, scenario

EPOCH = parse_epoch("2025-01-01T00:00:00 UTC")
KICKED = {"duration_days": 28, "burns": [{"day": 1, "delta_v_m_s": [0.05, 0, 0]}]}


def burns_of(rows):
    return rows[rows["delta_v_km_s"].any(axis=1)]


def test_with_burns_it_stays_and_without_them_it_leaves():
    keys = {"duration_days": 150, "burns": KICKED["burns"]}
    kept, left = (records("gateway", **keys, station_keeping={"min_burn_mm_s": least})["ukf"] for least in (15, 1e9))
    assert kept["from_reference_km"].max() < 5000
    assert 0.03 < 1e3 * np.linalg.norm(kept["delta_v_km_s"], axis=1).sum() < 5 * 150 / 365
    assert np.linalg.norm(burns_of(kept)["truth"][:, :3], axis=1).min() > 68_000
    assert not (record.flags(kept) & record.ALERT).any()
    assert not len(burns_of(left))
    (leaving,) = np.flatnonzero(record.flags(left) & record.LEFT_ORBIT)
    assert left["from_reference_km"][:leaving].max() <= 10_000 < left["from_reference_km"][leaving]


def test_the_truth_flies_what_the_filter_planned_hours_before():
    exact = {"station_keeping": {"error_mm_s": 0, "error_percent": 0}, "truth": {"venting": None}}
    rows = records("gateway", **KICKED, **exact)["ukf"]
    made, planned = burns_of(rows), rows[rows["planned_km_s"].any(axis=1)]
    assert len(made)
    assert np.array_equal(made["delta_v_km_s"], planned["planned_km_s"])
    assert (made["time_s"] - planned["time_s"]).min() >= 6 * 3600
    table = impulses([DAY, *made["time_s"]], [[5e-5, 0, 0], *made["delta_v_km_s"]])
    steps = blank_steps(rows["time_s"])
    propagate_truth(model_of(PRESETS["reference"], 28 * DAY, epoch=EPOCH), rows["truth"][0], steps, table)
    assert np.array_equal(steps["truth"], rows["truth"])


def test_each_filter_has_its_own_truth_on_the_same_random_numbers():
    blind = {"kind": "ekf", "exclude": [{"from_day": 0}], "initial_sigma": {"velocity_mm_s": 30}}
    found = records("gateway", **KICKED, filters=UKF | {"twin": UKF["ukf"], "blind": blind})
    first = np.argmax(found["ukf"]["delta_v_km_s"].any(axis=1) | found["blind"]["delta_v_km_s"].any(axis=1))
    assert np.array_equal(found["ukf"]["truth"], found["twin"]["truth"])
    assert np.array_equal(found["ukf"]["truth"][:first], found["blind"]["truth"][:first])
    assert np.linalg.norm((found["blind"]["truth"] - found["ukf"]["truth"])[-1, :3]) > 1


def test_a_stored_flight_resumes_branches_smooths_and_exports():
    keys = KICKED | {"tracking": {"bias": {"kind": "per_pass"}}, "filters": {"ukf": {"smooth": True}}}
    run = odtui.run(scenario("gateway", **keys))
    stored, (summary,) = find(run.id), run.summary()["filters"]
    whole = stored.filter("ukf").records.read()
    made, plan_step = burns_of(whole), int(whole["planned_km_s"].any(axis=1).argmax())
    assert (summary["burns"], summary["left_orbit"]) == (len(made), 0)
    assert summary["delta_v_m_s"] == pytest.approx(1e3 * np.linalg.norm(made["delta_v_km_s"], axis=1).sum())
    assert summary["smoothed_position_rmse_km"] < summary["position_rmse_km"]
    for step in (plan_step - 1, plan_step, plan_step + 20):
        make_branch(stored, stored.filter("ukf"), step, {})
    stored.filter("ukf").cut(plan_step + 2)
    command("resume", run.id)
    for each in find(run.id).filters():
        assert np.array_equal(each.records.read()["state"], whole["state"])
        assert [event["time_s"] for event in each.events.entries() if event["kind"] == "burn"] == made[
            "time_s"
        ].tolist()
    command("export", run.id, "--filter", "ukf", "-o", "path.oem", "-o", "steps.csv", "--predict-days", 1)
    assert len(read_trajectory([Path("path.oem")]).arcs) == len(made) + 2
    assert "delta_vx_km_s" in Path("steps.csv").read_text()
    command("report", run.id, "-o", "report.md", "-o", "report.tex")
    assert Path("report.tex").read_text().isascii()
    assert "Each burn" in Path("report.md").read_text()


def test_a_study_gives_the_means_of_its_runs():
    runs = [odtui.run(scenario("gateway", **KICKED, seed=seed)).summary()["filters"][0] for seed in (1, 2)]
    group = pooled("gateway", 2, **KICKED)["ukf"]
    for key in ("burns", "delta_v_m_s"):
        assert group[key] == pytest.approx(np.mean([run[key] for run in runs]))
    (row,) = next(table for table in make_report(find()).tables if table.name == "station_keeping").values()
    half_width = 12.706 * abs(runs[0]["delta_v_m_s"] - runs[1]["delta_v_m_s"]) / 2  # Student's t, of 1 degree
    assert row["delta_v_high_m_s"] == pytest.approx(group["delta_v_m_s"] + half_width, rel=1e-4)


def test_leaving_the_orbit_holds_the_run():
    done = command(
        "run", "gateway", "--json", "--set", "duration_days=28", "--set", "station_keeping.max_distance_km=0.01", code=3
    )
    assert "ukf left its orbit on day" in json.loads(done.stdout)["filters"][0]["message"]


def test_passes_about_perilune_have_their_own_step():
    passes = [{"around": "perilune", "hours": 2, "step_s": 60}]
    rows = records(step_s=3600, tracking={"passes": passes}, filters=EKF)["ekf"]
    seen = rows[rows["measured"] > 0]
    groups = np.split(seen, np.flatnonzero(np.diff(seen["time_s"]) > DAY) + 1)
    assert len(groups) == 3
    for group in groups:
        assert np.median(np.diff(group["time_s"])) == pytest.approx(60)
        nearest_s = group["time_s"][np.linalg.norm(group["truth"][:, :3], axis=1).argmin()]
        assert group["time_s"][[0, -1]] - nearest_s == pytest.approx([-7200, 7200], abs=150)


@pytest.mark.parametrize(
    ("extends", "keys", "words"),
    [
        ("nrho", {"station_keeping": {}}, "needs an orbit to keep to"),
        ("gateway", KICKED | {"filters": {"fit": {"kind": "batch"}}}, "depends on the estimate"),
        ("gateway", KICKED | {"step_s": 300_000}, "planned after the one before"),
        ("nrho", {"tracking": {"passes": [{"around": "perilune", "every_days": 2}]}}, "only without `around`"),
    ],
)
def test_what_cannot_work_is_refused(extends, keys, words):
    with pytest.raises(odtui.InputError, match=words):
        plan_problem(scenario(extends, **keys))


def test_a_pass_keeps_its_step_within_another_and_may_begin_before_the_run():
    fine, coarse = {"around": "perilune", "hours": 2, "step_s": 60}, {"to_day": 5, "step_s": 600}
    one, other = (
        plan_problem(scenario(duration_days=5, tracking={"passes": each})).dataset.steps
        for each in ([fine, coarse], [coarse, fine])
    )
    assert np.array_equal(one["time_s"], other["time_s"])
    assert len(one) == 5 * 144 + 1 + 240
    late = {"initial_state": {"orbit": {"phase": 0.05}}, "tracking": {"passes": [{"around": "apolune", "hours": 20}]}}
    rows = records("gateway", duration_days=3, **late)["ukf"]
    assert rows["time_s"][rows["measured"] > 0].max() / 3600 == pytest.approx(20 - 0.05 * 6.56 * 24, abs=4)


def test_a_plan_allows_for_a_burn_announced_before_it():
    """The first is due three hours in, so it is planned at once. What it must undo is the announced burn."""
    keys = {"duration_days": 1, "initial_state": {"orbit": {"phase": 0.98}}}
    kick = [{"day": 0.1, "delta_v_m_s": [0.2, 0, 0], "axes": "vnb"}]
    calm, kicked = (records("gateway", **keys, burns=burns)["ukf"] for burns in ([], kick))
    assert record.flags(calm)[0] & record.PLANNED
    assert np.linalg.norm(kicked["planned_km_s"][0] - calm["planned_km_s"][0]) > 5e-5


def test_a_flight_is_measured_in_angles_as_often_as_by_radio():
    tracking = {"measure": ["range", "range_rate", "angles"], "sun_below_deg": -90, "moon_glare_deg": 0}
    rows = records("gateway", duration_days=1, tracking=tracking)["ukf"]
    ranges, *others = np.isfinite(rows["innovation"]).sum(axis=0)
    assert ranges > 0
    assert others == [ranges] * 3
