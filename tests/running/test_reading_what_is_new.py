"""A followed file is read piece by piece, and gives what it would give if read whole."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

from odtui.building.simulation import simulate
from odtui.formats import growing
from odtui.planning.options import run_options
from odtui.planning.planner import Planner, plan_problem
from odtui.report.simulated import write_simulation
from odtui.running.following.follower import Follower
from tests.support import DATA, EKF, needs_data, scenario

LINKED = {"extends": "liaison", "step_s": 20, "duration_days": 0.5}


def simulated(name, **keys):
    case = scenario(**{"duration_days": 1, "step_s": 20} | keys)
    write_simulation(plan_problem(case), run_options(case), Path("whole"))
    return Path("whole", name).read_bytes()


def as_xml(kvn):
    """Of a message that has one data type on each line."""
    text = re.sub(r"(?m)^COMMENT.*\n", "", kvn.decode()[kvn.index(b"META_START") :])
    text = re.sub(
        r"(?m)^(\w+) = (\d{4}-\S+) (\S+)$", r"<observation><EPOCH>\2</EPOCH>\n<\1>\3</\1></observation>", text
    )
    text = re.sub(r"(?m)^(\w+) = (.*)$", r"<\1>\2</\1>", text)
    tags = {"META_START": "<segment><metadata>", "META_STOP": "</metadata>", "DATA_START": "<data>"}
    for word, tag in (tags | {"DATA_STOP": "</data></segment>"}).items():
        text = text.replace(word, tag)
    return f"<tdm>\n<body>\n{text}</body></tdm>\n".encode()


class Feed:
    def __init__(self, monkeypatch, extends="nrho", tracking=None, **keys):
        self.path, self.parsed, self.warnings = Path("live.txt"), [], []
        self.path.touch()
        tracking = {"file": "live.txt", "two_way": "half"} | (tracking or {})
        keys = {"duration_days": None, "step_s": 600, "filters": EKF, "truth": None} | keys
        self.case = scenario(extends, tracking=tracking, **keys)
        self.follower, read = Follower(self.case, Path(), self.warnings.append), growing.read_tracking
        monkeypatch.setattr(growing, "read_tracking", lambda *given: self.parsed.append(len(given[3])) or read(*given))

    def append(self, data):
        with self.path.open("ab") as file:
            file.write(data)
        return (self.follower.poll() or [None])[0]

    def assert_as_if_read_whole(self, dataset):
        planner, before = Planner(self.case), len(self.parsed)
        problem = planner.plan([planner.growing_file(self.path, lambda _: None).read_whole()], following=True)
        del self.parsed[before:]
        assert dataset.steps.tobytes() == simulate(problem).steps.tobytes()
        assert (dataset.ramps, dataset.stations) == (problem.dataset.ramps, problem.dataset.stations)


@pytest.mark.parametrize(
    ("name", "rewrite", "keys"),
    [
        ("tracking.csv", bytes, {}),
        ("tracking.csv", lambda data: data.replace(b"\n", b"\r\n"), LINKED),
        ("tracking.tdm", bytes, {}),
        ("tracking.tdm", as_xml, {}),
    ],
    ids=["csv", "crosslinks", "kvn", "xml"],
)
def test_scraps_are_parsed_alone_and_give_the_steps_of_the_whole(monkeypatch, name, rewrite, keys):
    data = rewrite(simulated(name, **keys))
    feed = Feed(monkeypatch, keys.get("extends", "nrho"))
    cuts = np.linspace(len(data) // 2, len(data), 21).astype(int)
    feed.append(data[: cuts[0]])
    for number, (start, end) in enumerate(itertools.pairwise(cuts)):
        dataset = feed.append(data[start:end])
        if number % 5 == 4:
            feed.assert_as_if_read_whole(dataset)
    assert sum(size > len(data) / 8 for size in feed.parsed[1:]) <= 2  # a new station has the whole file read
    assert feed.warnings == []


@needs_data
def test_the_records_of_an_odf_are_read_as_they_come():
    data, path = (DATA / "grail/grblugf2012_100_0434smmmv1.odf").read_bytes(), Path("live.odf")
    file, parts = growing.GrowingFile(path, print, None), []
    for size in range(200_000, 300_001, 10_000):
        path.write_bytes(data[:size])
        parts.append(file.read_added() if parts else file.read_whole())
    for name in ("rows", "one_way"):
        found, whole = np.concatenate([getattr(part, name) for part in parts]), getattr(file.read_whole(), name)
        assert found[["line", "time_et_s", "value"]].tolist() == whole[["line", "time_et_s", "value"]].tolist()


def test_a_long_file_still_takes_a_late_row_a_bad_row_a_correction_and_a_replacement(monkeypatch):
    header, *rows = simulated("tracking.csv", tracking={"stations": ["DSS-54"], "elevation_mask_deg": -90}).splitlines(
        True
    )
    feed = Feed(monkeypatch)
    feed.append(b"".join([header, *rows[:100], *rows[101:3000]]))
    feed.assert_as_if_read_whole(feed.append(rows[100]))
    feed.append(b"".join([*rows[3000:3010], b"oops,DSS-54,1,1\n"]))
    assert "line 3012: et_s: 'oops'" in feed.warnings[0]
    feed.assert_as_if_read_whole(feed.append(b"".join(rows[3010:3020])))
    assert feed.parsed[-1] < 20_000

    monkeypatch.setattr(growing, "_COMPARED", 1000)  # so that an edit far back is missed until the file is quiet
    feed.append(rows[3020])
    feed.path.write_bytes(feed.path.read_bytes().replace(rows[5], rows[5].replace(b",4", b",5", 1)))
    feed.append(rows[3021])
    assert feed.follower.poll() is None
    monkeypatch.setattr(Follower, "_quiet_s", 0)
    feed.assert_as_if_read_whole(feed.follower.poll()[0])

    feed.append(b"".join(rows[3022:3100]))
    feed.path.write_bytes(b"".join([header, *rows[3100:3200]]))
    again = Follower(feed.case, Path(), feed.warnings.append).poll()[0]
    assert (again.steps["link"] > 0).sum() == 3200
