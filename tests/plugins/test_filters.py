import re

import numpy as np
import pytest

import odtui
from odtui.estimation import record
from odtui.running.branching import make_branch
from odtui.running.launching import new_run, take_over
from tests.plugins.examples import MINE, load_example, textbook_ekf
from tests.support import EKF, UKF, filter_segments, records, scenario, summaries
from tests.tui.piloting import in_event_loop, opened

ENSEMBLE = {"enkf": {"kind": "enkf", "options": {"members": 60}}}


def apart_m(a, b):
    return 1e3 * np.linalg.norm(a["state"][:, :3] - b["state"][:, :3], axis=1).max()


def test_the_textbook_ekf_equals_ours():
    textbook_ekf()
    ours, mine = records(filters=EKF | MINE).values()
    assert apart_m(ours, mine) < 0.05
    assert (record.flags(mine) == record.flags(ours)).all()
    for name in ("nis", "nees", "entropy", "earth", "elevation_deg"):
        np.testing.assert_allclose(mine[name], ours[name], rtol=1e-3, atol=1e-3)
    for name in ("innovation", "residual"):
        np.testing.assert_allclose(mine[name] / ours["noise_sigma"], ours[name] / ours["noise_sigma"], atol=1e-3)
    np.testing.assert_allclose(mine["eigenvalues"], ours["eigenvalues"], rtol=1e-3)


BURN = {"day": 0.1, "delta_v_m_s": [0.5, 0, 0], "error_mm_s": 5}
NUDGE = {"day": 0.1, "delta_v_m_s": [0.05, 0, 0], "announced": False}
COMPANION = {"B": {"initial_state": {"position_km": [0, 30_000, 0], "velocity_km_s": [0.3, 0, 0]}}}


@pytest.mark.parametrize(
    ("keys", "flag"),
    [
        ({"burns": [BURN]}, record.BURNED),
        ({"burns": [BURN | {"time_sigma_s": 60}]}, record.BURNED),
        ({"burns": [BURN | {"time_sigma_s": 60, "duration_s": 2000, "axes": "vnb"}]}, record.BURNED),
        ({"burns": [NUDGE], "estimation": {"adaptive": True}}, record.ADAPTED),
        ({"burns": [NUDGE]}, record.ALERT),
        ({"estimation": {"gate_sigma": 1.5, "exclude": [{"type": "range", "to_day": 0.1}]}}, record.OUTLIER),
        ({"estimation": {"solve_for": ["reflectivity", "acceleration"], "consider": ["station_bias"]}}, 0),
        ({"estimation": {"process_noise": {"fading_memory_s": 20_000}}}, 0),
        ({"estimation": {"start": "batch"}}, 0),
        ({"tracking": {"bias": {"kind": "per_pass"}}, "duration_days": 1.5, "step_s": 1500}, 0),
        ({"tracking": {"measure": ["range", "angles"]}}, 0),
        ({"companions": COMPANION, "tracking": {"crosslinks": [{"between": ["SPACECRAFT", "B"]}]}}, 0),
    ],
)
def test_it_equals_ours_with_any_setting(keys, flag):
    textbook_ekf()
    ours, mine = records(**{"duration_days": 0.3, "filters": EKF | MINE} | keys).values()
    assert not flag or (record.flags(ours) & flag).any()
    assert (record.flags(mine) == record.flags(ours)).all()
    assert (np.abs(mine["state"] - ours["state"]) < 1e-3 * np.sqrt(record.variances(ours))).all()
    np.testing.assert_allclose(record.variances(mine), record.variances(ours), rtol=1e-4)


def test_it_keeps_station_as_ours_does():
    textbook_ekf()
    keys = {"duration_days": 8, "step_s": 7200, "station_keeping": {"min_burn_mm_s": 0}}
    ours, mine = records("gateway", **keys, filters=EKF | MINE).values()
    assert ours["delta_v_km_s"].any()
    np.testing.assert_allclose(mine["delta_v_km_s"], ours["delta_v_km_s"], rtol=0, atol=1e-9)
    assert apart_m(ours, mine) < 0.05


def test_it_is_smoothed_and_exported_under_its_own_name():
    textbook_ekf()
    run = odtui.run(scenario(duration_days=0.3, filters=EKF | MINE))
    ours, mine = (run.steps(name, smooth=True) for name in run.filters)
    np.testing.assert_allclose(mine["smoothed_state"], ours["smoothed_state"], rtol=0, atol=1e-6)
    assert set(mine["active"]) == {"mine"}
    assert re.search("<td[^>]*>mine</td>", run._repr_html_())


def test_filterpys_ukf_agrees_with_ours():
    load_example("my_filterpy.py")
    ours, wrapped = records(duration_days=4, step_s=3000, filters=UKF | {"filterpy": {"kind": "filterpy"}}).values()
    assert apart_m(ours, wrapped) < 0.05
    np.testing.assert_allclose(record.variances(wrapped), record.variances(ours), rtol=1e-3)


@in_event_loop
async def test_it_is_watched_live_and_paused():
    load_example("my_filterpy.py")
    session = new_run(scenario(duration_days=0.2, filters={"theirs": {"kind": "filterpy"}}), speed=600)
    async with opened(session.run, session) as user:
        await user.until(lambda: re.search(r"theirs +running +filter", user.text, re.I))
        await user.press("space")
        await user.sees("PAUSED")
        await user.press("enter")
        await user.sees("by the filterpy")


def test_a_large_ensemble_tends_to_the_kalman_filter():
    load_example("my_ensemble.py")
    many = {"enkf": {"kind": "enkf", "options": {"members": 2000}}}
    ours, ensemble = records(duration_days=0.2, step_s=900, filters=EKF | many).values()
    sigma = np.sqrt(record.variances(ours))
    np.testing.assert_allclose(np.sqrt(record.variances(ensemble)), sigma, rtol=0.1)
    assert (np.abs(ensemble["state"] - ours["state"]) < 0.5 * sigma).all()


def test_an_ensemble_goes_on_from_any_step_exactly():
    load_example("my_ensemble.py")
    case = scenario(duration_days=0.1, filters=ENSEMBLE)
    whole = filter_segments(case)["enkf"].records()
    again = filter_segments(case)["enkf"]
    for done in (12, 14, 3):  # replayed, kept from the last chunk, and replayed again
        chunk = again.advance(done, 5, lambda step: whole[step : step + 1])
        assert len(chunk.records) >= 3
        assert chunk.records.tobytes() == whole[done : done + len(chunk.records)].tobytes()


def test_a_filter_that_does_not_repeat_itself_is_not_resumed():
    unseeded = np.random.default_rng(0)

    @odtui.custom_filter("restless")
    class Restless(textbook_ekf()):
        def predict(self, state, covariance, step):
            state[:3] += 1e-3 * unseeded.standard_normal(3)
            return super().predict(state, covariance, step)

    case = scenario(duration_days=0.1, filters={"restless": {"kind": "restless"}})
    whole = filter_segments(case)["restless"].records()
    chunk = filter_segments(case)["restless"].advance(10, 5, lambda step: whole[step : step + 1])
    assert not len(chunk.records)
    assert "makes step 0 otherwise" in chunk.failure


def test_a_branch_may_change_to_it():
    textbook_ekf()
    stored = odtui.run(scenario(duration_days=0.1, filters=EKF))._stored
    with pytest.raises(odtui.InputError, match="Did you mean mine"):
        make_branch(stored, stored.filter("ekf"), 9, {"kind": "mien"})
    make_branch(stored, stored.filter("ekf"), 9, {"kind": "mine"})
    session = take_over(stored)
    session.start()
    assert session.wait(120)
    ours, branch = (odtui.open_run().steps(name) for name in ("ekf", "ekf.2"))
    assert branch["active"].tolist() == ["ekf"] * 10 + ["mine"] * (len(ours["active"]) - 10)
    np.testing.assert_allclose(branch["state"], ours["state"], rtol=0, atol=1e-6)


def _raises(self, state, covariance, step):
    return state, covariance / (1 // int(step.time_s < 1000))


def _short_state(self, state, covariance, step):
    return state[:6], covariance


def _no_return(self, state, covariance, step):
    state += 1


def _columns(self, state, covariance, step):
    return step.observe(np.zeros((len(state), 3))), covariance


def _inside_numpy(self, state, covariance, step):
    return state, np.linalg.cholesky(-covariance)


def _exits(self, state, covariance, step):
    raise SystemExit(4)


def test_a_fault_fails_that_filter_alone_and_names_its_line():
    faults = {
        _raises: (1, "ZeroDivisionError"),
        _short_state: (0, "update returned a state of shape (6,). Return one of shape (12,)"),
        _no_return: (0, "update must return (state, covariance), and not nothing"),
        _columns: (1, "step.observe takes N×12 states, one in each row, and got shape (12, 3)"),
        _inside_numpy: (1, "LinAlgError"),
        _exits: (1, "SystemExit: 4"),
    }
    ekf = textbook_ekf()
    names = {update: f"f{update.__name__}" for update in faults}
    for update, name in names.items():
        odtui.custom_filter(name)(type(name, (ekf,), {"update": update}))
    rows = summaries(duration_days=0.1, filters=MINE | {name: {"kind": name} for name in names.values()})
    assert rows["mine"]["status"] == "finished"
    for update, (lines_down, cause) in faults.items():
        row = rows[names[update]]
        assert row["status"] == "failed"
        assert row["message"].startswith(f"{__file__}, line {update.__code__.co_firstlineno + lines_down}")
        assert cause in row["message"]


def test_options_reach_the_constructor_or_are_refused():
    given = []
    ekf = textbook_ekf()

    @odtui.custom_filter("keywords")
    class Keywords(ekf):
        def __init__(self, size, names=()):
            given.append((size, names))

    @odtui.custom_filter("mapping")
    class Mapping(ekf):
        def __init__(self, options):
            given.append(options)

    options = {"size": 3, "names": ["5"]}
    records(duration_days=0.01, filters={name: {"kind": name, "options": options} for name in ("keywords", "mapping")})
    assert given == [(3, ["5"]), options]
    with pytest.raises(odtui.InputError, match=r"filters\.a: The options do not fit Keywords.*It takes size, names"):
        odtui.run(scenario(filters={"a": {"kind": "keywords", "options": {"size": 1, "nmaes": 2}}}))
    with pytest.raises(odtui.InputError, match="ekf takes none"):
        scenario(filters={"a": {"kind": "ekf", "options": options}})
