"""The real program, on terminals that fail."""

import json
import re
import signal
import subprocess
import time

import numpy as np
import pytest

import odtui
from odtui.running.launching import stop
from odtui.store.catalogue import find, stored_paths
from odtui.tui.terminal_title import title_sequence
from tests.store.test_store import contents
from tests.support import EKF, PROGRAM, command, scenario, wait_for
from tests.terminal import ForkedTerminal, Terminal

SLOW = ("run", "nrho", "--speed", 2000)


@pytest.fixture(autouse=True)
def nothing_is_left_running():
    yield
    left = [stored for stored in map(find, stored_paths()) if stored.is_live]
    for stored in left:
        stop(stored)
    assert not left


def statuses():
    return [state.status for state in find().states()]


def hurry():
    find().commands.append([{"do": "speed", "speed": None}])


def under_way(terminal):
    terminal.expect("RUNNING")
    terminal.until(lambda: all(len(each.records) > 1 for each in find().filters()))


@pytest.mark.parametrize("controlling", [True, False], ids=["with SIGHUP", "without SIGHUP"])
def test_when_the_terminal_closes_the_run_goes_on_to_its_end(controlling):
    with ForkedTerminal(*SLOW, controlling=controlling) as terminal:
        under_way(terminal)
        terminal.close()
        time.sleep(1)  # long enough for it to notice
        assert statuses() == ["running"] * 4
        hurry()
        assert terminal.process.wait(60) == 0
    assert statuses() == ["finished"] * 4


def test_a_hang_up_gives_the_terminal_back_and_saves_a_paused_filter_as_paused():
    with ForkedTerminal("run", "outage", "--speed", 400_000) as terminal:
        terminal.expect("ekf diverged on day")
        terminal.until(lambda: b"\a" in terminal.output)
        terminal.until(lambda: terminal.screen.title == "ALERT ekf - outage - odtui")
        terminal.process.send_signal(signal.SIGHUP)
        assert terminal.exit_code() == 0
        assert terminal.restored
    assert statuses() == ["paused", "finished", "finished", "finished"]


def test_output_that_stalls_holds_up_no_filter():
    with ForkedTerminal(*SLOW) as terminal:
        under_way(terminal)
        terminal.stall()
        terminal.press("\t" * 100)  # enough frames to fill every buffer
        time.sleep(1)
        hurry()
        wait_for(lambda: statuses() == ["finished"] * 4)
        terminal.close()
        assert terminal.process.wait(60) == 0


@pytest.mark.parametrize("stalled", [False, True])
def test_sigterm_stops_the_run_and_restores_the_terminal(stalled):
    with ForkedTerminal(*SLOW) as terminal:
        under_way(terminal)
        if stalled:
            terminal.stall()
            terminal.press("\t" * 100)
            time.sleep(1)
        terminal.process.terminate()
        assert terminal.exit_code() == 128 + signal.SIGTERM
        assert terminal.modes_restored if stalled else terminal.restored
    assert statuses() == ["stopped"] * 4


def test_quitting_while_paused_asks_nothing():
    with Terminal(*SLOW, size=(80, 24)) as terminal:
        under_way(terminal)
        terminal.press(" ")
        terminal.until(lambda: terminal.text.count("paused") == 4)
        terminal.until(lambda: terminal.screen.title == "paused - nrho - odtui")
        terminal.press("q")
        assert terminal.exit_code() == 0
        assert terminal.restored
    assert statuses() == ["paused"] * 4


def test_a_detached_run_can_be_watched_and_steered_by_two():
    with ForkedTerminal(*SLOW) as terminal:
        under_way(terminal)
        terminal.press("q")
        terminal.expect("It is still running")
        terminal.press("d")
        assert terminal.exit_code() == 0
    assert json.loads(command("runs", "--json").stdout)["runs"][0]["live"]
    with ForkedTerminal("watch") as first, ForkedTerminal("watch", size=(80, 24)) as second:
        first.expect("RUNNING")
        first.press(" ")
        second.until(lambda: second.text.count("paused") == 4)
        steps = find().states()[0].steps
        second.press("s")
        second.until(lambda: find().states()[0].steps == steps + 1)
        first.expect("PAUSED")
        first.press("0 ")
        for terminal in (first, second):
            terminal.expect("Run time and RMSE")
            terminal.press("q")
            assert terminal.exit_code() == 0
    wait_for(lambda: not find().is_live)
    assert contents(find()) == contents(find(odtui.run("nrho").path))


def test_watch_shows_a_finished_run_at_its_end_and_y_replays_it():
    odtui.run(scenario(duration_days=1, filters=EKF))
    with ForkedTerminal("watch", size=(80, 24)) as terminal:
        terminal.expect("day 1.00 of 1")
        terminal.expect("y replay")
        assert b"REPLAY" not in terminal.output
        terminal.press("y")
        terminal.expect("REPLAY")
        terminal.press("q")
        assert terminal.exit_code() == 0
        assert terminal.restored
        assert terminal.output.count(b"[22;2t") == terminal.output.count(b"[23;2t") == 1


def test_a_new_title_does_not_send_the_screen_again():
    with ForkedTerminal("run", "nrho", "--speed", 40_000) as terminal:
        terminal.until(lambda: re.match(r"running [1-9]\d*% - nrho", terminal.screen.title))
        seen = len(terminal.output)
        terminal.until(lambda: terminal.output[seen:].count(b"\x1b]2;running") >= 3)
        assert b"Eigenvalues" not in terminal.output[seen:]


@pytest.mark.parametrize("ending", ["\a", "\x1b\\", "\x9c", "\x18", "\r\n", "\u202e", "\udc9c"])
def test_no_name_can_end_the_title_and_steer_the_terminal(ending):
    sequence = title_sequence(f"名{ending}\x1b[2J" + "x" * 5000)
    assert re.fullmatch(r"\x1b\]2;名[ -~]{1,120}\x1b\\", sequence)


def test_kill_9_at_random_moments_then_resume_gives_the_unbroken_result():
    random, arguments = np.random.default_rng(9), ["run", "thesis", "--speed", 500_000]
    for share in np.sort(random.uniform(0, 0.8, 3)):
        with ForkedTerminal(*arguments, emulate=False) as terminal:
            terminal.until(lambda share=share: stored_paths() and len(find().filters()[-1].records) > share * 4750)
            terminal.idle(random.uniform(0, 0.1))
        assert "interrupted" in statuses()
        arguments = ["resume"]
    assert "interrupted" in command("runs").stdout
    resumed = json.loads(command("resume", "--json").stdout)
    broken, unbroken = find(), odtui.run("thesis")
    assert contents(broken) == contents(find(unbroken.path))
    assert [row | {"cpu_s": 0} for row in resumed["filters"]] == [
        row | {"cpu_s": 0} for row in unbroken.summary()["filters"]
    ]


def test_headless_shows_progress_and_an_interrupt_saves_the_run():
    with ForkedTerminal(*SLOW, "--headless") as terminal:
        terminal.until(lambda: re.search(r"ekf .* 0% +running", terminal.text))
        terminal.press("\x03")
        assert terminal.exit_code() == 128 + signal.SIGINT
        assert "`odtui resume` continues it" in terminal.text
    assert statuses() == ["stopped"] * 4


def test_a_run_cannot_be_resumed_twice_and_stop_reaches_it():
    run_id = command(*SLOW, "--detach").stdout.strip()
    assert "already running" in command("resume", run_id, code=2).stderr
    assert "saved as stopped" in command("stop", run_id).stderr


def test_a_closed_pipe_is_no_crash():
    odtui.run("cr3bp")
    with subprocess.Popen([*PROGRAM, "report"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()


@pytest.mark.parametrize(
    ("options", "environment", "unwanted"),
    [
        (["--ascii"], {}, rb"[\x80-\xff]|\?\?"),
        ([], {"LC_ALL": "C"}, rb"[\x80-\xff]"),
        ([], {"LC_ALL": "", "LC_CTYPE": "", "LANG": "C"}, rb"[\x80-\xff]"),
        ([], {"NO_COLOR": "1"}, rb"\[[\d;]*[34]8;[25];"),
        ([], {"TERM": "xterm", "COLORTERM": ""}, rb"\[[\d;]*[34]8;[25];"),
        (["--low-bandwidth"], {}, rb"\[[\d;]*[34]8;[25];"),
    ],
)
def test_a_plain_terminal_gets_only_what_it_can_show(options, environment, unwanted):
    start = Terminal if "LC_ALL" in environment else ForkedTerminal
    with start(
        "run", "outage", "--speed", "max", *options, size=(80, 24), controlling=False, **environment
    ) as terminal:
        terminal.expect("space resume")
        terminal.until(lambda: terminal.text.count("finished") == 3)
        terminal.resize(200, 60)
        terminal.expect("Events of ekf")
        terminal.press("q")
        assert terminal.exit_code() == 3
        assert not re.search(unwanted, terminal.output)
