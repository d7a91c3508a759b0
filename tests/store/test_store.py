import errno
import json
import os
import shutil

import numpy as np
import pytest
from numba import from_dtype

import odtui
from odtui.running.launching import new_run, take_over
from odtui.store.catalogue import find, overview
from odtui.store.files import RecordLog
from odtui.tracking.steps import STEP
from tests.formats.samples import OEM, saved
from tests.support import EKF, scenario


def finish(stored, *commands):
    owner = take_over(stored)
    stored.commands.append(commands)
    owner.start()
    assert owner.wait(60)
    assert owner.error is None


def contents(stored):
    return [(each.records.path.read_bytes(), each.events.entries()) for each in stored.filters()]


@pytest.mark.parametrize("name", ["thesis", "outage", "burn", "crewed"])
def test_a_run_cut_anywhere_ends_bit_for_bit_the_same(name):
    stored = find(odtui.run(scenario(name, step_s=1500, alerts={"on_divergence": "continue"})).path)
    whole, random = contents(stored), np.random.default_rng(3)
    for _ in range(3):
        for each in stored.filters():
            os.truncate(each.records.path, random.integers(each.records.path.stat().st_size))
            with each.records.path.open("ab") as file:
                file.write(bytes(int(random.integers(5000))))  # as a reboot can leave
            with each.events.path.open("ab") as file:
                file.write(b'{"step": 99')
            (each.path / "state.json").unlink()
        assert overview(stored.path)["status"] == "interrupted"
        finish(stored)
        assert contents(stored) == whole


def test_a_full_disk_fails_the_run_and_loses_nothing(monkeypatch):
    case, append = scenario(duration_days=3, filters=EKF), RecordLog.append

    def fill_up(log, records):
        append(log, records)
        if len(log) > 200:
            os.truncate(log.path, 200 * log.dtype.itemsize + 77)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(RecordLog, "append", fill_up)
        run = odtui.run(case)
    found = run.summary()["filters"][0]
    assert (found["status"], found["steps"]) == ("failed", 200)
    assert "No space left on device" in found["message"]
    finish(find(run.path), {"do": "resume"})
    assert contents(find(run.path)) == contents(find(odtui.run(case).path))


def test_a_damaged_record_is_reported_and_remade():
    run = odtui.run(scenario(duration_days=1, filters=EKF))
    stored = find(run.path)
    whole, log = contents(stored), stored.filter("ekf").records
    with log.path.open("r+b") as file:
        file.seek(100 * log.dtype.itemsize + 400)
        file.write(b"oops")
    assert "record 100 is damaged" in run.summary()["filters"][0]["message"]
    finish(stored, {"do": "resume"})
    assert contents(stored) == whole


def test_a_run_has_one_owner_at_a_time():
    session = new_run(scenario(duration_days=1))
    assert overview(session.run.path)["live"]
    with pytest.raises(odtui.InputError, match="already running"):
        take_over(find())
    session.start()
    session.wait()
    assert not overview(session.run.path)["live"]


def test_a_changed_input_is_named_and_refused():
    run = odtui.run(scenario(None, truth={"file": saved(OEM, "orbit.oem")}))
    saved(OEM.replace("9120", "9121"), "orbit.oem")
    with pytest.raises(odtui.InputError, match=r"orbit\.oem: this input has changed"):
        take_over(find())
    assert odtui.open_run(run.id).summary() == run.summary()


def test_a_newer_format_is_named_and_refused_but_still_listed():
    manifest = odtui.run(scenario(duration_days=0.1, filters=EKF)).path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(odtui.InputError, match=r"format version 99.*Upgrade odtui"):
        odtui.open_run()
    assert overview(manifest.parent)["status"] == "unreadable"


def test_a_run_is_found_by_folder_id_or_part_of_one():
    first, second = (odtui.run(scenario(duration_days=0.1, filters=EKF)) for _ in range(2))
    shutil.copytree(first.path, "moved")
    assert [odtui.open_run(name).id for name in (None, first.id, first.id[-9:], "moved")] == [
        second.id,
        first.id,
        first.id,
        "moved",
    ]
    with pytest.raises(odtui.InputError, match="fits 2 runs"):
        odtui.open_run("case")


def test_the_summary_is_what_the_steps_add_up_to():
    run = odtui.run(scenario(filters=EKF, report={"from_day": 2}))
    found, steps = run.summary()["filters"][0], run.steps("ekf")
    day = (steps["et_s"] - steps["et_s"][0]) / 86_400
    errors, scored = steps["state"][:, :6] - steps["truth"], day >= 2 - 1e-9
    expected = {
        "position_rmse_km": np.sqrt(np.mean(np.sum(errors[scored, :3] ** 2, axis=1))),
        "velocity_rmse_km_s": np.sqrt(np.mean(np.sum(errors[scored, 3:] ** 2, axis=1))),
        "position_sigma_km": np.sqrt(np.mean(np.trace(steps["covariance"][scored, :3, :3], axis1=1, axis2=2))),
        "mean_nis": steps["nis"][scored].sum() / steps["measured"][scored].sum(),
        "measurements_used": np.isfinite(steps["innovation"]).sum() - steps["rejected"].sum(),
        "final_position_error_km": np.linalg.norm(errors[-1, :3]),
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-9)
    until = [np.sqrt(np.mean(np.sum(errors[scored & (day < end), :3] ** 2, axis=1))) for end in (3.326, 10.097, 16.231)]
    assert [passage["position_rmse_km"] for passage in found["perilunes"]] == pytest.approx(until, rel=3e-3)


def test_stored_steps_have_the_type_that_the_engine_is_compiled_for():
    run = odtui.run(scenario(duration_days=0.1, filters=EKF))
    assert from_dtype(find(run.id).dataset().steps.dtype) == from_dtype(STEP)
