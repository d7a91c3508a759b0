"""What a released version stored must open, whole, in every later one. Never change the fixtures."""

import json
import os
import shutil

import pytest

import odtui
from odtui.report.contents import summary_of
from odtui.report.saving import save_report
from odtui.store.catalogue import find
from tests.store.test_store import finish
from tests.support import ROOT

FIXTURES = ROOT / "tests/fixtures"
FIGURES = ("filter", "status", "steps", "switches", "position_rmse_km", "position_sigma_km", "mean_nis", "delta_v_m_s")
# Releases up to format 2 gave means over the steps for these, which is wrong where the steps are uneven.
OVER_TIME = ("position_rmse_km", "velocity_rmse_km_s", "position_sigma_km", "from_reference_rms_km")
OVER_TIME += ("smoothed_position_rmse_km", "smoothed_position_sigma_km")
CORRECTED = {"station-keeping": OVER_TIME, "measured": OVER_TIME}
# They also took process noise as that of free flight over a whole step, and this fixture's steps last up to a day.
OF_LONG_STEPS = {"station-keeping": ("mean_nis", "delta_v_m_s")}


def each(paths):
    return pytest.mark.parametrize("kept", sorted(paths), ids=lambda path: f"{path.parent.name}/{path.name}")


@pytest.fixture
def copy(kept, tmp_path):
    return shutil.copytree(kept.parent, tmp_path / "release") / kept.name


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


def without(value, keys):
    if isinstance(value, dict):
        return {key: without(item, keys) for key, item in value.items() if key not in keys}
    return [without(item, keys) for item in value] if isinstance(value, list) else value


def released_summary(kept):
    summary = json.loads((kept.parent / "summaries.json").read_text())["run" if kept.stem == "simulated" else kept.stem]
    return without(summary, CORRECTED.get(kept.stem, ()))


def figures(row, kept):
    """Those that going through the steps again must give."""
    found = {key: row[key] for key in FIGURES if key in row and key not in OF_LONG_STEPS.get(kept.stem, ())}
    if "companions" in row:
        found["companions"] = {name: figures(own, kept) for name, own in row["companions"].items()}
    return found


@each(path.parent for path in FIXTURES.glob("*/*/manifest.json"))
def test_it_opens_with_the_same_figures_and_makes_a_report(copy):
    assert_holds(summary_of(find(copy)), released_summary(copy), 1e-12)
    save_report(find(copy), copy / "report.html")
    assert "Consistency" in (copy / "report.html").read_text()


@each(path.parent for path in FIXTURES.glob("*/*/steps.bin"))
def test_a_run_that_was_cut_short_ends_as_it_did(copy):
    for stored in find(copy).filters():
        os.truncate(stored.records.path, stored.records.path.stat().st_size * 2 // 3)
        (stored.path / "state.json").unlink()
    finish(find(copy))
    expected = [figures(row, copy) for row in released_summary(copy)["filters"]]
    assert_holds(summary_of(find(copy))["filters"], expected, 1e-3)


@each([FIXTURES / "format-1/run"])
def test_its_paused_filters_go_on_and_its_branch_can_be_smoothed(copy):
    run = odtui.open_run(copy)
    before = run.steps("ekf")["state"]
    finish(find(copy), {"do": "resume"})
    assert {row["status"] for row in run.summary()["filters"]} == {"finished"}
    assert (run.steps("ekf")["state"][: len(before)] == before).all()
    assert len(before) < len(run.steps("ekf.2", smooth=True)["smoothed_state"]) == 25


@each(FIXTURES.glob("*/*.yaml"))
def test_its_scenarios_give_the_same_results(kept):
    expected = [figures(row, kept) for row in released_summary(kept)["filters"] if not row["branch"]]
    assert_holds(odtui.run(kept).summary()["filters"], expected, 1e-3)
