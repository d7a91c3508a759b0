"""What an observer with a few nights is told."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

from odtui.dynamics.timescales import format_epoch
from odtui.formats.reading import read_trajectory
from odtui.report.tables.choices import choice_table
from odtui.report.terminal import rich_table
from tests.fitting.arcs import fitted, simulated
from tests.support import command
from tests.terminal import ForkedTerminal

ONE_NIGHT = ["--to", "2024-01-01T04:00"]


def three_nights(step_s=3600):
    tracking = {"measure": ["angles"], "stations": ["K19"], "noise": {"angle_arcsec": 1}}
    return Path(simulated(duration_days=3, step_s=step_s, tracking=tracking))


def test_the_answer_comes_first_and_names_a_blunder():
    _, *rows = csv.reader(three_nights().read_text().splitlines())
    rows[9][3] = str(float(rows[9][3]) + 1 / 60)
    lines = [f"{format_epoch(float(time))};{code};{ra};{dec}".replace(".", ",") for time, code, ra, dec in rows]
    Path("sheet.csv").write_text("\r\n".join(["UTC;Observatory;RA_deg;Dec_deg", *lines]), encoding="utf-8-sig")
    done = command("fit", "sheet.csv", "--predict-days", 2)
    assert len(done.stdout.splitlines()) < 40
    assert "filters.fit.kind: batch" in done.stderr
    answer = " ".join(done.stdout.split("\n\n")[0].split())
    height_km, sigma_km = re.search(r"was ([\d,]+) km above the Moon.* known to ([\d.]+) km", answer).groups()
    true_km = read_trajectory([Path("sim/truth.oem")]).states_at(np.array([float(rows[-1][0])]))[0, :3]
    assert float(height_km.replace(",", "")) == pytest.approx(np.linalg.norm(true_km) - 1737.4, abs=3 * float(sigma_km))
    when = format_epoch(float(rows[9][0]), digits=0).replace("T", " ")
    off = re.search(rf"Rejected: K19 declination at {when} UTC, ([\d.]+) arcsec off", answer)
    assert float(off[1]) == pytest.approx(60, abs=4)
    assert "Closest to the Moon in the next 2 days" in answer
    command("report", "-o", "all.md")
    assert all(text in Path("all.md").read_text() for text in ("above the Moon", "Parameters", "filters.fit.kind"))


@pytest.mark.parametrize(("dates", "said", "code"), [([], "above the Moon", 0), (ONE_NIGHT, "determines no orbit", 2)])
def test_the_outcome_stays_in_the_terminal_when_the_monitor_closes(dates, said, code):
    with ForkedTerminal("fit", three_nights(), *dates) as terminal:
        terminal.expect(said)
        terminal.press("q")
        assert terminal.exit_code() == code
    assert said.encode() in terminal.output.rpartition(b"\x1b[?1049l")[2]


def test_noise_that_is_only_assumed_is_said_to_be():
    assert fitted(three_nights(step_s=9000)).row("noise")["value"] == "not learned"


def test_a_long_key_does_not_squeeze_the_reasons():
    reason = "The most likely, or the most that the data could hide."
    rows = [{"subject": "estimation.process_noise.acceleration_psd_km2_s3", "value": "1e-20", "reason": reason}]
    console = Console(width=76, file=io.StringIO())
    console.print(rich_table(choice_table(rows)))
    assert reason in console.file.getvalue()
