"""Alerts reach an operator who is not looking."""

import datetime
import json
import os
import shutil
from pathlib import Path

import pytest

import odtui
from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.report.simulated import write_simulation
from odtui.running import alert_command
from odtui.running.launching import new_run, stop, take_over
from odtui.store import alerts, deletion
from odtui.store.catalogue import find, overview, stored_paths
from odtui.store.files import LineLog
from tests.running.test_following import append
from tests.store.test_store import finish
from tests.support import EKF, ROOT, command, scenario, wait_for, write_scenario
from tests.terminal import ForkedTerminal
from tests.tui.piloting import in_event_loop, opened

BURN = {"duration_days": 1, "step_s": 600, "burns": [{"day": 0.5, "delta_v_m_s": [0, 0.2, 0], "announced": False}]}
FOLLOWED = {"duration_days": 2, "step_s": 600, "filters": EKF, "tracking": {"file": "live.txt"}}
CONTINUE = {"on_divergence": "continue"}
RECORD = "cat >> calls.jsonl"


@pytest.fixture
def lines(tmp_path):
    """A tracking file's lines, with a burn halfway. Its first twenty are in live.txt."""
    case = scenario(**BURN)
    write_simulation(plan_problem(case), run_options(case), tmp_path / "whole")
    found = Path("whole/tracking.csv").read_text().splitlines(keepends=True)
    Path("live.txt").write_text("".join(found[:20]))
    yield found
    for path in stored_paths():
        stop(find(path))


def calls():
    return LineLog(Path("calls.jsonl")).entries()


def listed(stored):
    return overview(stored.path)["alerts"]


def follow(**keys):
    session = new_run(scenario(**FOLLOWED | keys), follow=True)
    session.start()
    return session.run


def has_caught_up(stored):
    return len(stored.filters()[0].records) == stored.data_facts().get("steps") == 145


def correct(lines, number):
    """Add a metre to a line's range."""
    column = lines[0].split(",").index("range_km")
    cells = lines[number].split(",")
    cells[column] = repr(float(cells[column]) + 1e-3)
    lines[number] = ",".join(cells)
    Path("next.txt").write_text("".join(lines))
    Path("next.txt").replace("live.txt")


def test_a_detached_followed_run_meets_a_burn(lines):
    case = write_scenario(extends="nrho", **FOLLOWED)
    command("run", case, "--follow", "--detach", "--on-alert", RECORD)
    stored = find()
    wait_for(lambda: len(stored.filters()[0].records))
    with ForkedTerminal("wait") as waiting:
        append("".join(lines[20:100]))
        assert waiting.exit_code() == 3
        assert "ekf diverged on day 0.5" in waiting.text
    (call,) = wait_for(calls)
    assert "2024-01-01T12:00" < call["utc"] < "2024-01-01T13:00"
    (row,) = json.loads(command("runs", "--json").stdout)["runs"]
    assert [{"run": stored.id, **alert} for alert in row["alerts"]] == [call]
    assert (set(call), row["live"]) == ({"run", "filter", "utc", "cause", "text"}, True)
    assert "1 alert, 1 unseen: innovations in ekf, 2024-01-01 12:" in command("runs").stdout
    with ForkedTerminal("watch") as watching:
        watching.expect("ekf diverged on day 0.5")
        watching.press("q")
        assert watching.exit_code() == 0
    assert overview(stored.path)["unseen_alerts"] == 0

    append("".join(lines[100:]))
    wait_for(lambda: stored.data_facts()["steps"] == 145)
    assert stored.states()[0].held
    command("resume", "--detach")
    wait_for(lambda: has_caught_up(stored))
    assert stored.activity()["has_alert_command"]
    command("stop")
    command("wait", code=0)
    assert calls() == [call]
    assert not any(RECORD.encode() in path.read_bytes() for path in stored.path.rglob("*.*"))


def test_a_held_run_returns_3_in_the_foreground_and_can_be_given_a_command(lines):
    append("".join(lines[20:]))
    done = command("run", write_scenario(extends="nrho", **FOLLOWED), "--follow", "--json", code=3)
    stored = find(json.loads(done.stdout)["id"])
    assert stored.is_live
    command("resume", "--detach", "--on-alert", RECORD)
    wait_for(lambda: has_caught_up(stored))
    assert (stored.activity()["has_alert_command"], calls()) == (True, [])


def test_a_correction_sends_a_held_filter_forward_again_and_a_released_one_through(lines, monkeypatch):
    monkeypatch.setenv("ODTUI_ON_ALERT", RECORD)
    append("".join(lines[20:]))
    stored = follow()
    records = stored.filters()[0].records

    def tenth():
        return stored.filters()[0].records.read(10, 11).tobytes()

    wait_for(calls)
    wait_for(stored.is_at_rest)
    held, before = stored.states()[0], tenth()
    correct(lines, 10)
    wait_for(lambda: tenth() not in (before, b"") and stored.is_at_rest())
    assert (stored.states()[0].steps, len(listed(stored))) == (held.steps, 1)

    stored.commands.append([{"do": "resume"}])
    wait_for(lambda: has_caught_up(stored))
    size, before = records.path.stat().st_size, tenth()
    correct(lines, 1)
    wait_for(lambda: tenth() not in (before, b"") and records.path.stat().st_size == size)
    stop(stored)
    assert len(calls()) == 1


def test_silence_raises_one_alert_each_time_and_holds_nothing(lines, monkeypatch):
    monkeypatch.setenv("ODTUI_ON_ALERT", RECORD)
    stored = follow(alerts={"silence_s": 0.3})
    (call,) = wait_for(calls)
    assert (call["filter"], call["cause"], stored.states()[0].status) == (None, "silence", "running")
    assert call["utc"] > datetime.datetime.fromisoformat(stored.created).replace(tzinfo=None).isoformat()
    assert "no data has come" in command("wait", code=3).stdout
    stop(stored)
    owner = take_over(stored)
    stored.commands.append([{"do": "resume"}])
    owner.start()
    wait_for(lambda: stored.has_obeyed() and stored.activity()["phase"] == "working")
    append(lines[20])
    wait_for(lambda: len(calls()) > 1 and stored.data_facts()["steps"] == 20)
    stop(stored)
    assert len(calls()) == len(listed(stored)) == 2


def test_a_batch_start_waits_for_enough_data_however_that_comes(lines):
    keys = {
        "filters": {"ekf": {"start": "batch", "initial_sigma": {"position_m": 1e5, "velocity_mm_s": 1e3}}},
        "alerts": CONTINUE,
    }
    Path("live.txt").write_text("".join(lines[:4]))
    stored = follow(**keys)
    wait_for(lambda: "waits for enough data" in json.dumps(stored.log.entries()))
    assert (len(stored.filters()[0].records), stored.states()[0].status) == (0, "running")
    case = scenario(**BURN | {"burns": []})
    write_simulation(plan_problem(case), run_options(case), Path("calm"))
    calm = Path("calm/tracking.csv").read_text().splitlines(keepends=True)
    for end in (30, 130, len(calm)):
        Path("live.txt").write_text("".join(calm[:end]))
        wait_for(lambda end=end: stored.data_facts()["steps"] == end - 1)
    wait_for(lambda: has_caught_up(stored))
    before = stored.filters()[0].records.read().tobytes()
    correct(calm, 5)  # within the fit, which is made again
    at_once = follow(**keys)
    wait_for(lambda: has_caught_up(at_once))
    expected = at_once.filters()[0].records.read().tobytes()
    wait_for(lambda: stored.filters()[0].records.read().tobytes() == expected != before)
    stop(stored)
    steps = odtui.open_run(stored.path).steps("ekf", smooth=True)
    assert (steps["active"][0], steps["active"][-1], listed(stored)) == ("batch", "ekf", [])
    assert steps["position_error_km"][-1] < 3 * steps["position_sigma_km"][-1] < 3


def test_awkward_text_reaches_the_command_as_text(lines, monkeypatch):
    monkeypatch.setenv("ODTUI_ON_ALERT", RECORD)
    name = "a'b\"c $(touch made) `touch made`\nd.txt"
    shutil.copy("live.txt", name)
    follow(tracking={"file": name}, alerts={"silence_s": 0.01})
    (call,) = wait_for(calls)
    assert name in call["text"]
    assert Path("calls.jsonl").read_text().count("\n") == 1
    assert not Path("made").exists()


def test_a_branch_calls_for_its_own_alerts_and_lost_steps_do_not_call_again(monkeypatch):
    monkeypatch.setenv("ODTUI_ON_ALERT", RECORD)
    stored = find(odtui.run(scenario(**BURN, filters=EKF, alerts=CONTINUE)).path)
    (each,) = stored.filters()
    os.truncate(each.records.path, 1000)
    each.events.cut(0)
    finish(stored)
    early = {"do": "branch", "filter": "ekf", "step": 10, "changes": {}}
    finish(stored, early, early | {"step": 144})
    assert [call["filter"] for call in calls()] == [alert["filter"] for alert in listed(stored)] == ["ekf", "ekf.2"]
    deletion.delete(deletion.of_branch(stored, "ekf.2"))
    finish(stored, early)
    assert [call["filter"] for call in calls()] == ["ekf", "ekf.2", "ekf.2"]


@pytest.mark.parametrize(
    ("text", "logged"), [("echo no route >&2; exit 7", "exit code 7: no route"), ("sleep 600", "was ended after")]
)
def test_a_command_that_fails_or_hangs_is_logged(monkeypatch, text, logged):
    monkeypatch.setenv("ODTUI_ON_ALERT", text)
    monkeypatch.setattr(alert_command, "_TIME_LIMIT_S", 0.1 if "sleep" in text else 60)
    summary = odtui.run(scenario(**BURN, filters=EKF, alerts=CONTINUE)).summary()
    assert summary["filters"][0]["status"] == "finished"
    assert logged in summary["notes"][-1]


def test_a_run_of_the_first_format_lists_its_alerts_and_calls_for_none(monkeypatch):
    monkeypatch.setenv("ODTUI_ON_ALERT", RECORD)
    stored = find(shutil.copytree(ROOT / "tests/fixtures/format-1/run", "old"))
    found = listed(stored)
    assert sorted(alert["filter"] for alert in found) == ["auto", "ekf", "entropy", "near"]
    assert {alert["utc"] for alert in found} == {"2024-01-01T04:00:00.000"}
    command("wait", "old", code=3)
    finish(stored, {"do": "resume"})
    assert calls() == []


@in_event_loop
async def test_the_screens_lead_to_an_unseen_alert_even_where_nothing_can_be_written(monkeypatch):
    filters = {"adaptive": {"kind": "ekf", "adaptive": True}, **EKF}
    stored = find(odtui.run(scenario(**BURN, filters=filters, alerts=CONTINUE)).path)
    newest = alerts.alerts_of(stored)[-1]

    def refuse(*_):
        raise PermissionError

    async with opened(size=(80, 24)) as user:
        await user.sees("1 unseen alert")
    with monkeypatch.context() as patch:
        patch.setattr(LineLog, "append", refuse)
        async with opened(stored) as user:
            await user.sees("ekf diverged")
            assert (user.app.screen.view.filter_feed.name, user.app.screen.view.cursor) == ("ekf", newest.step)
    assert overview(stored.path)["unseen_alerts"] == 1


def test_a_scenarios_name_means_its_latest_run_but_not_to_delete():
    short = write_scenario("low.yaml", extends="nrho", duration_days=0.05, filters=EKF)
    _, latest, _ = (odtui.run(each) for each in (short, short, shutil.copy(short, "lower.yaml")))
    done = command("report", "low", "--json")
    assert json.loads(done.stdout)["id"] == latest.id
    assert f"low means {latest.id}, the latest" in done.stderr
    assert "fits 3 runs" in command("report", "ow", code=2).stderr
    assert "fits 3 runs" in command("delete", "low", "--yes", code=2).stderr
    assert len(stored_paths()) == 3
