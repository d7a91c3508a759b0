import numpy as np
import pytest

from odtui.building.estimators import EstimatorBuilder
from odtui.building.simulation import simulate
from odtui.estimation import record
from odtui.planning.planner import plan_problem
from tests.support import scenario


@pytest.mark.parametrize("keys", [{"kind": "batch"}, {"kind": "ekf", "start": "batch"}, {"kind": "srckf"}])
def test_doppler_resolves_a_range_whose_modulus_is_below_the_error_of_the_start(keys):
    estimation = {"initial_sigma": {"position_m": 10_000, "velocity_mm_s": 100}, "initial_error": "none"}
    case = scenario(
        duration_days=4, step_s=900, truth={"forces": "standard"}, estimation=estimation, filters={"f": keys}
    )
    problem = plan_problem(case)
    data = simulate(problem)
    data.steps["modulus_km"] = 6.0
    data.steps["values"][:, 0] %= 6.0
    earthward = np.array([0.9, -0.35, -0.2])
    data.start[:3] = (data.start[:3] + 8 * earthward).tolist()
    rows = EstimatorBuilder(problem.filters["f"], data).segments(data, 1).records()
    assert not (record.flags(rows) & record.ALERT).any()
    assert record.position_error_km(rows[-1]) < 0.05
    assert rows["measured"][-1] == 2
