import json
import os
from pathlib import Path

import numpy as np
import oem
import pytest
import yaml

import odtui
from odtui.planning.world.burn_keys import changes_to_solve
from odtui.store.catalogue import find
from tests.burns.hunting import NO_BIAS, PLAIN, errors, hunt, random_burn
from tests.store.test_store import finish
from tests.support import DATA, DAY, EKF, command, needs_data, scenario, summaries, write_scenario

FINDER = {"batch": {"kind": "batch", "find_burns": True}}
UNLISTED = {"day": 1.2345, "delta_v_m_s": [0.1, -0.2, 0.05], "announced": False}
SHORT = PLAIN | {"duration_days": 3, "step_s": 600, "tracking": NO_BIAS, "burns": [UNLISTED]}


def assert_found(hunted, burns):
    assert len(hunted.found) == len(burns)
    for found, burn in zip(hunted.found, burns, strict=True):
        delta_v_error_km_s, _, chi_square = errors(found, burn)
        assert delta_v_error_km_s < 5e-7
        assert chi_square < 23.5  # which four normal values pass once in 10,000
    assert hunted.final_error_km < 0.04
    assert not hunted.alerted


@pytest.mark.parametrize("size_m_s", [0.002, 0.1, 10])
def test_a_burn_is_found_among_blunders(size_m_s):
    def blunders(steps):
        steps["values"][17::60, 0] += 3.0

    burns = [random_burn(size_m_s, 11)]
    assert_found(hunt(burns, 11, blunders), burns)


def test_two_burns_a_day_apart_are_found_though_one_is_in_a_gap():
    burns = [random_burn(0.1, 12) | {"day": 1.5}, random_burn(0.03, 13) | {"day": 2.5}]
    assert_found(hunt(burns, 12, outages=[{"from_day": 2.3, "to_day": 2.8}]), burns)


def test_noise_a_biased_station_and_a_bad_pass_are_no_burn():
    def bias(steps):
        steps["values"][steps["station"] == 1, 0] += 0.03

    def bad_pass(steps):
        steps["values"][(steps["station"] == 2) & (np.abs(steps["time_s"] / DAY - 2.1) < 0.4), 1] += 1e-5

    assert hunt([], 14).found == []
    for spoil, cause, link in ((bias, "bias", 1), (bad_pass, "pass", 2)):
        hunted = hunt([], 14, spoil)
        assert (hunted.found, hunted.rivals[0]["cause"], hunted.rivals[0]["link"]) == ([], cause, link)


def test_it_says_when_it_cannot_tell_a_burn_from_a_bias():
    passes = [
        {"from_day": 0, "to_day": 2, "station": "DSS-24"},
        {"from_day": 0, "to_day": 2, "station": "DSS-34"},
        {"from_day": 2.1, "to_day": 2.13, "station": "DSS-54"},
    ]
    tracking = NO_BIAS | {"passes": passes, "measure": ["range_rate"]}
    burn = {"day": 2.05, "delta_v_m_s": [0.05, 0.05, 0.05], "announced": False}
    found = summaries(**SHORT | {"tracking": tracking, "burns": [burn]}, filters=FINDER)["batch"]
    assert found["solved_burns"] == []
    assert "cannot tell a burn" in " ".join(found["warnings"])


def test_a_found_burn_reaches_the_json_the_report_the_oem_the_smoother_and_an_exported_scenario():
    write_scenario(extends="nrho", filters=FINDER, **SHORT)
    found = json.loads(command("run", "case.yaml", "--json").stdout)["filters"][0]
    (burn,) = found["solved_burns"]
    assert list(burn) == ["day", "utc", "time_sigma_s", "delta_v_m_s", "sigma_m_s", "listed"]
    assert (burn["utc"][:16], burn["listed"], found["warnings"]) == ("2024-01-02T05:37", False, [])
    assert burn["delta_v_m_s"] == pytest.approx(UNLISTED["delta_v_m_s"], abs=1e-3)
    assert "Burns solved for" in command("report").stdout
    command("export", "-o", "path.oem", "-o", "again.yaml", "--smooth", "--predict-days", 0.5)
    before, after = (list(segment.states) for segment in oem.OrbitEphemerisMessage.open("path.oem"))
    assert 1e3 * (after[0].velocity - before[-1].velocity) == pytest.approx(burn["delta_v_m_s"], abs=1e-6)
    again = odtui.run("again.yaml").summary()["filters"][0]
    assert [each["listed"] for each in again["solved_burns"]] == [True]
    assert again["final_state"] == pytest.approx(found["final_state"], abs=1e-3)
    assert yaml.safe_load(Path("again.yaml").read_text())["burns"][0]["announced"] is False


def test_a_hunt_that_is_cut_off_after_any_iteration_ends_the_same():
    run = odtui.run(scenario(filters=FINDER, **SHORT))
    expected = run.summary()["filters"][0]
    for kept in range(len(expected["iterations"]), 0, -3):
        (stored,) = find(run.path).filters()
        lines = stored.iterations.path.read_text().splitlines(keepends=True)
        stored.iterations.path.write_text("".join(lines[:kept]))
        os.truncate(stored.records.path, 0)
        (stored.path / "state.json").unlink()
        finish(find(run.path))
        assert run.summary()["filters"][0] | {"cpu_s": 0} == expected | {"cpu_s": 0}


@pytest.mark.parametrize("filters", [EKF, {"batch": {"kind": "batch"}}], ids=["ekf", "batch"])
def test_an_alert_suggests_the_burn_and_a_branch_solves_for_it(filters):
    run = odtui.run(scenario(filters=filters, **SHORT))
    assert "A burn of 229 mm/s on day 1.23" in run.summary()["filters"][0]["message"]
    stored = find(run.path)
    (parent,) = stored.filters()
    changes = changes_to_solve(stored.scenario, stored.dataset(), parent.keys, parent.events.entries()[-1]["burn"])
    finish(stored, {"do": "branch", "filter": parent.name, "step": -1, "changes": changes})
    branch = run.summary()["filters"][1]
    assert (branch["status"], branch["warnings"]) == ("finished", [])
    assert branch["solved_burns"][0]["delta_v_m_s"] == pytest.approx(UNLISTED["delta_v_m_s"], abs=1e-3)


@needs_data
def test_the_insertion_burn_of_artemis_1_is_found_untold():
    """NASA's as-flown OEM has it for 87.8 s from 21:52:28 UTC."""
    found = summaries(
        None,
        epoch="2022-11-25T18:00:00 UTC",
        duration_days=0.72,
        step_s=60,
        spacecraft={"mass_kg": 25_000, "area_m2": 87},
        truth={"file": DATA / "artemis1" / "orion_as_flown.asc"},
        tracking={"outages": [{"from_day": 0.152, "to_day": 0.171}]},
        estimation={"initial_sigma": {"position_m": 1000}, "initial_error": "sampled"},
        filters=FINDER,
    )["batch"]
    burn = max(found["solved_burns"], key=lambda each: np.linalg.norm(each["delta_v_m_s"]))
    assert np.linalg.norm(np.subtract(burn["delta_v_m_s"], [-47.863, -90.641, -41.629])) < 0.5
    assert burn["day"] * DAY == pytest.approx(3 * 3600 + 52 * 60 + 28 + 87.8 / 2, abs=2)
