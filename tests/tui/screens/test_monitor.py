import json
import re
from pathlib import Path

import numpy as np
import pytest

import odtui
from odtui.formats.reading import read_trajectory
from odtui.report.export import Export
from odtui.running.launching import PACED, new_run, new_study
from odtui.scenario.loading import BUNDLED, bundled_names
from odtui.store.catalogue import find
from odtui.tui import keys
from odtui.units import length
from tests.analysis.test_judging import with_a_bad_station
from tests.support import EKF, UKF, scenario
from tests.tui.piloting import in_event_loop, opened

TITLES = ("Innovations", "Position error", "Orbit", "Eigenvalues", "Entropy", "Events of")


def stored_run(*arguments, **changes):
    return find(odtui.run(scenario(*arguments, **changes)).path)


@pytest.mark.parametrize("size", [(80, 24), (120, 40), (200, 60)])
@in_event_loop
async def test_a_run_fills_every_panel_and_ends_in_its_tables(size):
    session = new_run(scenario(duration_days=4), speed=200_000)
    async with opened(session.run, session, size) as user:
        await user.sees("Run time and RMSE", "hybrid")
        await user.press("escape")
        await user.sees(*TITLES, "definite", "FINISHED", "100%", "q quit")
        for name in set(keys.PANELS) - {"events"}:
            assert np.count_nonzero(user.app.screen.query_one(f"#{name}").grid.codes >> 8 == 0x28) > 8
        assert "…" not in user.text


@in_event_loop
async def test_the_default_pace_takes_about_a_minute_and_keys_change_it():
    session = new_run(scenario(filters=EKF), PACED)
    async with opened(session.run, session) as user:
        await user.sees("×24,000", "RUNNING")
        await user.press("plus")
        await user.until(lambda: session.run.activity()["speed"] == 48_000)
        await user.press("minus", "minus")
        await user.sees("×12,000")
        await user.press("q")
        await user.sees("It is still running")
        await user.press("s")
    assert session.run.states()[0].status == "stopped"


@in_event_loop
async def test_at_an_alert_the_user_reads_the_step_and_retunes():
    stored = stored_run("outage", filters=UKF | EKF)
    async with opened(stored, size=(80, 24)) as user:
        await user.sees("ekf diverged on day 3.39", "Try ukf", "space resume", "ALERT")
        await user.press("enter")
        await user.sees("ekf, step 195", "REJECTED", "DSS-54", "Eigenvalues", "transverse")
        await user.press("escape", "r")
        await user.sees("where the trouble began")
        await user.press("right", "right", *["down"] * 4)
        await user.types("-1")
        await user.sees("gate_sigma: -1 is out of range")
        await user.press("backspace", "backspace")
        await user.types("6")
        await user.until(lambda: re.search(r"▶3 ekf\.2 +finished", user.text))
    assert stored.filter("ekf.2").details["branch"]["changes"] == {"kind": "ukf", "gate_sigma": 6}
    assert odtui.open_run().summary()["filters"][2]["position_rmse_km"] < 0.05


@in_event_loop
async def test_an_alert_does_not_change_whose_form_is_open():
    session = new_run(scenario("outage", filters=UKF | EKF), speed=10_000)
    async with opened(session.run, session) as user:
        await user.sees("definite")
        await user.press("r", "enter")
        await user.sees("Retune ukf", "Nothing is changed")
        session.run.commands.append([{"do": "speed", "speed": None}])
        await user.until(lambda: user.app.screen_stack[1].feed.states[1].held)
        await user.press("left", "enter")
        await user.sees("ukf.2", "ekf ALERT")


@in_event_loop
async def test_pausing_and_resuming_all_leaves_a_stopped_filter_stopped():
    session = new_run(scenario(filters=EKF | UKF), speed=2000)
    async with opened(session.run, session) as user:
        for key, statuses in (
            ("x", ["stopped", "running"]),
            ("space", ["stopped", "paused"]),
            ("space", ["stopped", "running"]),
        ):
            await user.press(key)
            await user.until(lambda wanted=statuses: [state.status for state in user.app.screen.feed.states] == wanted)
        await user.sees("ekf STOPPED")


@in_event_loop
async def test_a_narrow_screen_shows_every_answer_to_an_alert_and_the_burn_that_one_of_them_solves_for():
    burns = [{"day": 1.2, "delta_v_m_s": [0.1, -0.2, 0.05], "announced": False}]
    async with opened(stored_run(duration_days=2, step_s=600, burns=burns, filters=EKF), size=(80, 24)) as user:
        await user.sees("B solve for burn", "enter details")
        await user.press("B")
        await user.until(lambda: re.search(r"▶2 ekf\.2 +finished", user.text))
        await user.press("w", "w")
        await user.sees("Burns solved for", "01-02 04:4")


@in_event_loop
async def test_one_key_recovers_from_a_burn_and_another_smooths():
    stored = stored_run("burn", filters=EKF)
    async with opened(stored) as user:
        await user.sees("a recover")
        await user.press("a")
        await user.until(lambda: re.search(r"▶2 ekf\.2 +finished", user.text))
        await user.press("o", "m")
        await user.sees("s smoothed")
        await user.press("t")
        await user.sees("Filtered and smoothed")


@in_event_loop
async def test_the_cursor_zoom_and_views():
    async with opened(stored_run(filters={"hybrid": {}})) as user:
        await user.sees("100%")
        view = user.app.screen.view
        await user.press("n")
        await user.sees("cursor at day 2.12", "switched to ukf")
        await user.press("n", "full_stop", "right_square_bracket", "right_square_bracket")
        await user.sees("cursor at day 3.33")
        assert np.array(view.window) / 86_400 == pytest.approx([3.33 - 2.06, 3.33 + 2.06], abs=0.01)
        await user.press("greater_than_sign")
        assert view.time_s / 86_400 == pytest.approx(3.33 + 2.06, abs=0.01)
        await user.press("u", "u", "g", "f", "v")
        await user.sees("range rate, mm/s, DSS-24", "inertial frame, x–z")
        await user.press("5")
        await user.until(lambda: [title for title in TITLES if title in user.text] == ["Entropy"])
        await user.press("escape", "escape")
        await user.sees(*TITLES[1:], "day 16.50 of 16.5")


@in_event_loop
async def test_a_finished_run_replays_and_steps():
    async with opened(stored_run(filters=EKF), replay_speed=3000) as user:
        await user.sees("REPLAY", "×3,000")
        await user.press("space")
        await user.sees("REPLAY PAUSED")
        await user.press("s")
        filter_feed = user.app.screen.view.filter_feed
        count = filter_feed.count
        await user.press("s")
        assert filter_feed.count == count + 1 < 1000
        await user.press("0", "space")
        await user.sees("FINISHED", "100%")


BROKEN = {
    "wild": {"kind": "ekf", "initial_sigma": {"position_m": 1e30, "velocity_mm_s": 1e30}},
    "[red]名前[/]": {"kind": "ukf"},
}


@pytest.mark.parametrize("size", [(80, 24), (23, 7)])
@in_event_loop
async def test_no_key_breaks_the_monitor_on_a_broken_run(size):
    stored = stored_run(duration_days=1, filters=BROKEN, alerts={"on_divergence": "continue"})
    async with opened(stored, size=size) as user:
        for key in keys.MONITOR:
            if key.action not in ("leave", "detach"):
                await user.press(key.names.split(",")[0])
                while len(user.app.screen_stack) > 2:
                    await user.press("escape")
        await user.pilot.resize_terminal(120, 40)
        await user.sees("[red]名前[/]", "wild")


@in_event_loop
async def test_every_action_is_in_the_help_and_the_palette():
    async with opened(stored_run(duration_days=1, filters=EKF), size=(120, 40)) as user:
        await user.press("question_mark")
        await user.sees(*keys.by_task(keys.MONITOR), *(key.meaning for key in keys.MONITOR))
        await user.press("escape", "ctrl+p", *"frame of the orbit")
        await user.sees("key: f")
        await user.press("enter")
        await user.sees("Orbit, inertial")


@in_event_loop
async def test_export_asks_before_it_replaces_a_file():
    Path("a.json").write_text("mine")
    async with opened(stored_run(duration_days=1, filters=EKF)) as user:
        await user.press("e")
        await user.types("a.json")
        await user.sees("a.json exists")
        assert Path("a.json").read_text() == "mine"
        await user.press("enter")
        await user.sees("Wrote")
    assert json.loads(Path("a.json").read_text())["filters"][0]["steps"] == 289


@in_event_loop
async def test_the_launcher_lists_runs_shows_faults_and_starts_a_scenario():
    stored = stored_run(duration_days=0.1, filters=EKF)
    Path("case.yaml").write_text("extends: nrho\nstep_s: -1\n")
    async with opened(size=(80, 24)) as user:
        await user.sees("outage", stored.id, "finished")
        await user.press("enter")
        await user.sees("case.yaml, line 2: step_s")
        await user.press("down", "enter")
        await user.sees("RUNNING", "Innovations")
    assert find().name == "nrho"


@in_event_loop
async def test_the_launcher_groups_its_scenarios_and_deletes_a_run_once_asked():
    stored = stored_run(duration_days=0.1, filters=EKF)
    async with opened(size=(80, 24)) as user:
        await user.sees("In this folder", *BUNDLED, *bundled_names(), stored.id)
        await user.press("x")
        await user.sees("Only a stored run")
        await user.press("end", "x")
        await user.sees("Delete this?", " kB")
        await user.press("escape")
        assert stored.path.exists()
        await user.press("x", "y")
        await user.until(lambda: "Stored runs" not in user.text)
    assert not stored.path.exists()


@in_event_loop
async def test_the_monitor_goes_on_drawing_behind_a_dialog():
    session = new_run(scenario(filters=EKF), PACED)
    async with opened(session.run, session) as user:
        await user.sees("RUNNING", "definite")
        await user.press("q")
        await user.sees("It is still running")
        days = set()
        await user.until(lambda: days.update(re.findall(r"day ([\d.]+) of", user.text)) or len(days) > 2)
        assert "It is still running" in user.text


@in_event_loop
async def test_a_study_fills_its_table_and_a_trial_can_be_rerun():
    runner = new_study(scenario("outage", filters=UKF, study={"trials": 30}))
    async with opened(runner.study, runner, (80, 24)) as user:
        await user.sees("Run time and RMSE")
        await user.press("escape")
        await user.sees("30 of 30 results", "FINISHED", "1,500 s", "Spread", "RMSE against CPU time", "█")
        assert user.app.title == "finished - case - odtui"
        await user.press("enter")
        await user.types("17")
        await user.sees("RUNNING", "Innovations")
        await user.press("q", "s")
        await user.sees("30 of 30 results")
    assert find().scenario.seed == 17


@in_event_loop
async def test_a_bad_station_is_left_out_and_the_mended_orbit_exported_in_six_keys():
    stored = stored_run(**with_a_bad_station(True), filters=EKF, truth=None)
    async with opened(stored, size=(80, 24)) as user:
        await user.sees("ranges of DSS-24 misfit", "k leave out", "Post-fit")
        await user.press("k")
        await user.sees("[DSS-24]", "[range]", "[whole run]")
        await user.press("enter")
        await user.until(lambda: re.search(r"▶2 ekf\.2 +finished", user.text))
        await user.press("e", "down", "right", "enter")
        await user.sees("Wrote")
        for key, words in (
            ("w", ("Histogram", "Passes", "DSS-34")),
            ("h", ("Pre-fit",)),
            ("w", ("Radial 3σ", "Correlations")),
        ):
            await user.press(key)
            await user.sees(*words)
    assert read_trajectory([Path(f"{stored.id}.oem")]).arcs[0].covariances
    Export(stored, stored.filter("ekf.2")).write(Path("mended.yaml"))
    assert np.array_equal(
        odtui.run("mended.yaml").steps("ekf-2")["state"], odtui.open_run(stored.id).steps("ekf.2")["state"]
    )


@in_event_loop
async def test_a_batch_shows_its_iterations_and_is_fitted_again_without_a_marked_span():
    stored = stored_run(duration_days=1, filters={"batch": {"kind": "batch"}}, description="\x1b[2J")
    async with opened(stored) as user:
        await user.sees("Batch iterations", "converged", "100%")
        assert "begins a pass" not in user.text
        await user.press("c")
        await user.sees("begins a pass")
        await user.press("j", "j")
        await user.sees("2 of 6, DSS-24 range rate bias")
        await user.press("i", "comma", "comma", "k", "enter")
        await user.until(lambda: re.search(r"batch\.2 +finished", user.text))
    old, new = odtui.open_run(stored.id).summary()["filters"]
    assert (old["measurements_used"] - new["measurements_used"], new["branch"]["step"]) == (6, -1)


@in_event_loop
async def test_a_named_orbit_is_launched_and_its_burns_have_a_page():
    keys = "duration_days: 28\nburns: [{day: 1, delta_v_m_s: [0.05, 0, 0]}]"
    Path("case.yaml").write_text(f"extends: gateway\n{keys}\n")
    async with opened(size=(80, 24)) as user:
        await user.sees("case.yaml")
        await user.press("enter")
        await user.sees("RUNNING", "Innovations")
        await user.press("w", "w", "w")
        await user.sees("Distance from the reference", "m/s a year")


@in_event_loop
async def test_a_mixture_shows_its_components():
    stored = stored_run(extends="lost", duration_days=3.29, report={"from_day": 0}, filters={"gmm": {}})
    async with opened(stored) as user:
        await user.sees("Components: 199", "+ components", "split, leaving")


@in_event_loop
async def test_one_key_picks_the_spacecraft_and_the_orbit_shows_both_and_their_link():
    run = odtui.run(scenario("liaison", duration_days=1, report={"from_day": 0}, filters=EKF))
    row = run.summary()["filters"][0]
    async with opened(find(run.id)) as user:
        await user.sees("● NRHO  D DRO  ── link", length(row["position_rmse_km"]))
        await user.press("C")
        await user.sees("● DRO  N NRHO", length(row["companions"]["DRO"]["position_rmse_km"]))
        await user.press("w")
        await user.sees("NRHO/DRO")
