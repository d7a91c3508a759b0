import itertools
from pathlib import Path

import numpy as np
import pytest

import odtui
from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.report.simulated import write_simulation
from odtui.running.launching import new_run, stop, take_over
from tests.support import EKF, UKF, scenario, wait_for


@pytest.fixture
def simulated(tmp_path):
    case = scenario(duration_days=1, step_s=600)
    write_simulation(plan_problem(case), run_options(case), tmp_path / "whole")
    return lambda name: (tmp_path / "whole" / name).read_text()


def reading(file):
    return scenario(duration_days=None, step_s=600, filters=EKF | UKF, tracking={"file": file, "two_way": "half"})


def follow(text):
    Path("live.txt").write_text(text)
    session = new_run(reading("live.txt"), follow=True)
    session.start()
    return session.run


def append(text):
    with Path("live.txt").open("a") as file:
        file.write(text)


def catches_up(stored, text):
    """Whether the followed run comes to hold the very records of a run on this finished file."""
    Path("finished.txt").write_text(text)
    finished = odtui.run(reading("finished.txt"))
    expected = [(finished.path / f"filter-{index}/records.bin").read_bytes() for index in range(2)]
    return wait_for(lambda: [each.records.read().tobytes() for each in stored.filters()] == expected)


def warnings(stored):
    return " ".join(event["text"] for event in stored.log.entries())


@pytest.mark.parametrize("name", ["tracking.csv", "tracking.tdm"])
def test_a_file_written_in_scraps_gives_what_the_finished_file_gives(simulated, name):
    text, stored = simulated(name), follow("")
    cuts = [0, *sorted(np.random.default_rng(1).integers(len(text) // 10, len(text) - 500, 5).tolist()), len(text)]
    for start, end in itertools.pairwise(cuts):
        before = stored.data_facts()
        append(text[start:end])
        wait_for(lambda before=before: stored.data_facts() != before)
    assert catches_up(stored, text)
    assert "Mend" not in warnings(stored)
    stop(stored)


def test_a_late_row_a_bad_row_and_a_replaced_file(simulated):
    header, *rows = simulated("tracking.csv").splitlines(keepends=True)
    early = "".join([header, *rows[:20], *rows[21:110]])
    stored = follow(early)
    assert catches_up(stored, early)
    append(f"oops,DSS-24,1,1\n{rows[20]}")
    assert catches_up(stored, early + rows[20])
    Path("next.txt").write_text("".join([header, *rows[110:]]))
    Path("next.txt").replace("live.txt")
    assert catches_up(stored, simulated("tracking.csv"))
    for said in ("line 111: et_s: 'oops'", "came late", "was replaced"):
        assert said in warnings(stored)
    assert "line 111" in " ".join(odtui.open_run(stored.id).summary()["notes"])
    stop(stored)


def test_a_stopped_run_follows_again_in_the_background(simulated):
    text = simulated("tracking.csv")
    half = text[: text.index("\n", len(text) // 2) + 1]
    stored = follow(half)
    assert catches_up(stored, half)
    stop(stored)
    owner = take_over(stored)
    stored.commands.append([{"do": "resume"}])
    owner.detach()
    try:
        append(text[len(half) :])
        assert catches_up(stored, text)
    finally:
        stop(stored)


def test_following_ends_when_the_data_passes_the_duration(simulated):
    Path("live.txt").write_text(simulated("tracking.csv"))
    session = new_run(scenario(duration_days=0.5, filters=EKF, tracking={"file": "live.txt"}), follow=True)
    session.start()
    assert session.wait(60)
    assert session.run.states()[0].status == "finished"
