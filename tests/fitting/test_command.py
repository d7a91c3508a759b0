"""`odtui fit` as a user meets it."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import oem
import pytest
import yaml

import odtui
from odtui.planning.drafts.request import fit_request
from odtui.running.launching import new_fit
from odtui.store.filter import STOPPED
from tests.fitting.arcs import simulated
from tests.fitting.grail import file_of, from_the_reference_km
from tests.support import DATA, command, needs_data, wait_for
from tests.tui.piloting import in_event_loop, opened

SHORT = {"duration_days": 2, "step_s": 900}


def result(*arguments):
    return json.loads(command(*arguments, "--json").stdout)


def test_the_run_is_an_ordinary_one_and_its_scenario_gives_the_same():
    file = shutil.copy(simulated(**SHORT), "pass: #1 [b].csv")
    summary = result("fit", file, "-o", "out/mine.yaml")
    (found,) = summary["filters"]
    assert (found["status"], found["warnings"], summary["first_orbit"]["determined"]) == ("finished", [], True)
    assert all(row["reason"] for row in summary["choices"])
    assert "reduced-dynamic smoother" in " ".join(command("report").stdout.split())
    command("export", "-o", "orbit.oem", "--predict-days", 1)
    (segment,) = oem.OrbitEphemerisMessage.open("orbit.oem")
    assert segment.metadata["OBJECT_ID"] != "UNKNOWN"
    assert "COMMENT Prediction begins at 2024-01-03T00:00:00" in Path("orbit.oem").read_text()
    assert result("compare", summary["id"], "sim/truth.oem")["position_rms_km"] < 0.5
    text = Path("out/mine.yaml").read_text()
    assert yaml.safe_load(text)["tracking"]["file"] == ["../pass: #1 [b].csv"]
    assert "# The orbit comes within" in text
    again = result("run", "out/mine.yaml")
    assert again["filters"][0]["final_state"] == found["final_state"]
    assert again["notes"] == []


def test_a_fit_that_is_cut_off_at_any_stage_comes_to_the_same():
    request = fit_request([Path(simulated(**SHORT))])
    expected = result("fit", request.files[0])["filters"][0]["final_state"]
    for stage in ("first orbit", "burns and noise"):
        session = new_fit(request)
        session.start()
        wait_for(lambda: session.run.choices()["stage"] == stage or not session.run.is_drafting)  # noqa: B023
        session.halt(STOPPED)
        session.wait()
        assert result("resume", session.run.id)["filters"][0]["final_state"] == expected


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--from", "2025-01-01"], "The data covers 2024-01-01"),
        (["--from", "tomorrow"], "--from: 'tomorrow' is not an epoch"),
        (["--from", "2024-01-03", "--to", "2024-01-01"], "Swap them"),
        (["--set", "tracking.noize=1"], "--set: tracking.noize: unknown key. Did you mean noise?"),
        (["--predict-days", "-1"], "--predict-days: report.predict_days"),
        (["--start", "none.oem"], "none.oem"),
        (["-o", "orbit.oem"], "`odtui export` writes the orbit"),
        (["--follow"], "odtui run pass.yaml --follow"),
        (["case.yaml"], "odtui run case.yaml"),
    ],
)
def test_a_mistake_is_named_before_a_run_is_made(arguments, said):
    assert said in command("fit", simulated(duration_days=0.1), *arguments, code=2).stderr
    assert not Path("runs").exists()


@in_event_loop
async def test_the_monitor_shows_the_stages_and_then_the_report():
    session = new_fit(fit_request([Path(simulated(**SHORT))]))
    session.start = lambda: None
    async with opened(session.run, session) as user:
        await user.sees("1  Data", "tracking.corrections", "5  Judgement")
        del session.start
        session.start()
        await user.sees("Report", "above the Moon")


@in_event_loop
async def test_the_monitor_says_why_a_fit_failed():
    session = new_fit(fit_request([Path(simulated(duration_days=0.1))]))
    async with opened(session.run, session) as user:
        await user.sees("failed", "determines no orbit")


@needs_data
def test_the_falcon_stage_strikes_at_its_crater():
    file = DATA / "astrometry/falcon9_2025-010D.psv"
    impact = result("fit", file, "--from", "2026-07-23", "--predict-days", 6)["filters"][0]["impact"]
    north = math.radians(impact["latitude_deg"] - 19.4759)
    east = math.radians(impact["longitude_deg"] - 266.7138) * math.cos(math.radians(19.4759))
    assert 1737.4 * math.hypot(north, east) < 3


@needs_data
def test_grail_b_from_its_file_alone():
    assert result("fit", file_of("101"), "--to", "2012-04-10T13:00")["filters"][0]["warnings"] == []
    command("export", "-o", "day.oem")
    assert from_the_reference_km("101", "day.oem") < 0.015


@needs_data
def test_a_one_way_pass_says_all_that_it_needs():
    said = command("fit", DATA / "artemis1/camras_2022-11-30.tdm", code=2).stderr
    assert "--start FILE" in said
    assert "tracking.stations=[{name: DWINGELOO" in said


def test_smoothing_in_place_is_the_smoother_in_every_record():
    filters = {"plain": {"kind": "ekf"}, "whole": {"kind": "ekf", "smooth_in_place": True}}
    Path("case.yaml").write_text(yaml.safe_dump({"extends": "nrho", "filters": filters, **SHORT}))
    run = odtui.run("case.yaml")
    plain = run.steps("plain", smooth=True)
    whole = run.steps("whole", smooth=True)
    assert np.array_equal(whole["state"][:, :6], plain["smoothed_state"])
    assert np.array_equal(whole["smoothed_state"], plain["smoothed_state"])
    assert np.array_equal(whole["nis"], plain["nis"])
    errors = (whole["state"][:, :6] - whole["truth"])[:, :, None]
    covariances = whole["covariance"][:, :6, :6]
    assert whole["nees"] == pytest.approx((errors * np.linalg.solve(covariances, errors)).sum(axis=(1, 2)), rel=1e-4)
    assert whole["entropy"] == pytest.approx(np.linalg.slogdet(2 * np.pi * np.e * covariances)[1] / 2)
    assert whole["entropy"][-1] == pytest.approx(plain["entropy"][-1])
    assert whole["eigenvalues"][-1] == pytest.approx(plain["eigenvalues"][-1], rel=1e-6)
    simulated(**SHORT)
    follow = ["--set", "tracking.file=sim/tracking.csv", "--set", "estimation.smooth_in_place=true", "--follow"]
    assert "smooth_in_place: this needs all the data" in command("run", "nrho", *follow, code=2).stderr
