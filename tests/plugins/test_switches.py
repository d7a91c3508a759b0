import numpy as np
import pytest

import odtui
from odtui.estimation import record
from tests.support import EKF, records, scenario

RESET = {"handover": "reset", "reset": {"factor": 10, "burn_in_steps": 5}}


@pytest.mark.parametrize(("unstable", "handover"), [("ukf", {}), ("ckf", RESET), ("srckf", {}), ("gmm", {})])
def test_the_rule_of_distance_written_again_gives_the_same_steps(unstable, handover):
    odtui.custom_switch("near")(lambda state, covariance, step: np.linalg.norm(state[:3]) < 50_000)
    hybrids = {
        by: {"kind": "hybrid", "unstable": unstable, "switch": {"by": by, **handover}} for by in ("distance", "near")
    }
    ours, mine = records(duration_days=5, step_s=3000, filters=hybrids).values()
    assert np.count_nonzero(record.flags(ours) & record.SWITCHED) == 2
    for name in ("state", "covariance", "flags", "active", "side", "nis", "eigenvalues"):
        np.testing.assert_allclose(mine[name], ours[name], rtol=1e-9 if name == "eigenvalues" else 0)


def test_a_switch_is_told_with_the_name_of_its_rule():
    odtui.custom_switch("late")(lambda state, covariance, step: step.time_s >= 3000)
    run = odtui.run(scenario(duration_days=0.1, filters={"h": {"kind": "hybrid", "switch": {"by": "late"}}}))
    (event,) = (event for event in run.events("h") if event["kind"] == "switch")
    assert (event["time_s"], event["cause"], event["text"]) == (3000, "late", "switched to ukf: by the rule late")


def test_a_rule_that_gives_no_answer_fails_its_hybrid_alone():
    @odtui.custom_switch("vague")
    def vague(state, covariance, step):
        return "ukf"

    filters = EKF | {"h": {"kind": "hybrid", "switch": {"by": "vague"}}}
    ekf, hybrid = odtui.run(scenario(duration_days=0.1, filters=filters)).summary()["filters"]
    assert (ekf["status"], hybrid["status"]) == ("finished", "failed")
    assert hybrid["message"].startswith(f"{__file__}, line {vague.__code__.co_firstlineno}: the rule returned 'ukf'")
