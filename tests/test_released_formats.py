"""What a released version stored must open, whole, in every later one. Never change the fixtures."""

import json
import shutil

import pytest

import odtui
from odtui.report.contents import summary_of
from odtui.report.saving import save_report
from odtui.store.catalogue import find
from tests.store.test_store import finish
from tests.support import ROOT


@pytest.fixture(params=sorted((ROOT / "tests/fixtures").iterdir()), ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def assert_holds(found, expected, within):
    """Later versions may add keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, within)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair, within)
    else:
        assert found == (pytest.approx(expected, rel=within, abs=0) if isinstance(expected, float) else expected)


def summaries(release):
    return json.loads((release / "summaries.json").read_text())


@pytest.mark.parametrize("kind", ["run", "study"])
def test_it_opens_with_the_same_figures_and_makes_a_report(release, kind):
    assert_holds(summary_of(find(release / kind)), summaries(release)[kind], 1e-12)
    save_report(find(release / kind), release / "report.html")
    assert "Consistency" in (release / "report.html").read_text()


def test_its_paused_filters_go_on_and_its_branch_can_be_smoothed(release):
    run = odtui.open_run(release / "run")
    before = run.steps("ekf")["state"]
    finish(find(release / "run"), {"do": "resume"})
    assert {row["status"] for row in run.summary()["filters"]} == {"finished"}
    assert (run.steps("ekf")["state"][: len(before)] == before).all()
    assert len(before) < len(run.steps("ekf.2", smooth=True)["smoothed_state"]) == 25


@pytest.mark.parametrize(("name", "kept"), [("simulated", "run"), ("measured", "measured")])
def test_its_scenarios_give_the_same_results(release, name, kept):
    keys = ("filter", "status", "steps", "switches", "position_rmse_km", "position_sigma_km", "mean_nis")
    expected = [{key: row[key] for key in keys} for row in summaries(release)[kept]["filters"] if not row["branch"]]
    assert_holds(odtui.run(release / f"{name}.yaml").summary()["filters"], expected, 1e-3)
