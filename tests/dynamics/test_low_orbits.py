"""Bounds on each short cut that makes a low orbit fast."""

from dataclasses import replace

import numpy as np
import pytest

from odtui.dynamics.ephemeris import Span
from odtui.dynamics.forces.model import FILTER_TOLERANCE, build_model, with_memo
from odtui.dynamics.forces.presets import PRESETS
from odtui.estimation import record
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.settings import FilterSettings
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth
from tests.support import EPOCH, model_of, propagated

LOW = np.array([1790.0, 0, 0, 0, -0.6583, 1.5184])  # passes over both poles
FORCES = replace(PRESETS["standard"], moon_degree=200)


@pytest.mark.parametrize("step_s", [20, 60, 7200])
def test_long_steps_at_lobattos_nodes_follow_short_ones_of_a_usual_method(step_s):
    steps = blank_steps(np.arange(step_s, 7201.0, step_s))
    propagate_truth(build_model(FORCES, Span(EPOCH, 7200), 0.002, 1.3, FILTER_TOLERANCE), LOW, steps)
    assert np.linalg.norm(steps["truth"][-1, :3] - propagated(FORCES, LOW, np.arange(2, 7201, 2.0))[-1, :3]) < 2e-6


@pytest.mark.parametrize(("kind", "within"), [(record.EKF, 1e-5), (record.CKF, 1e-4)])
def test_the_gradient_of_the_high_degrees_gives_the_spread_of_true_paths(kind, within):
    sigma = np.array([0.1] * 3 + [1e-4] * 3)
    columns = np.transpose(
        [
            np.subtract(*(propagated(FORCES, LOW + side * change, [2400])[0] for side in (1, -1))) / 2
            for change in np.diag(sigma)
        ]
    )
    kalman = KalmanFilter(
        FilterSettings(0.1, 1e-4, (), (), kind), model_of(FORCES, 2400), blank_steps(np.array([2400.0])), LOW
    )
    expected, scale = columns @ columns.T, np.linalg.norm(columns, axis=1)
    found = record.covariances(kalman.advance(0, 1, None).records[0])
    assert np.abs((found - expected) / np.outer(scale, scale)).max() < within


def _ends(model, start):
    steps = blank_steps(np.arange(60, 7201.0, 60))
    propagate_truth(model, start, steps)
    return steps["truth"][-1, :3]


@pytest.mark.parametrize("start", [LOW, np.array([1763.0, 0, 0, 0, -0.66, 1.532])])
def test_the_lattice_moves_a_path_by_under_a_millimetre(start):
    model = model_of(FORCES, 7200)
    assert 0 < np.linalg.norm(_ends(with_memo(model, 7200), start) - _ends(model, start)) < 1e-6


def test_a_path_is_the_same_whatever_the_memo_holds_and_a_near_one_reuses_most_of_it():
    model = model_of(FORCES, 7200)
    remembering = with_memo(model, 7200)
    _ends(remembering, LOW + np.array([0, 1e-3, 0, 0, 0, 0]))
    before = remembering.memo.copy()
    assert (_ends(remembering, LOW) == _ends(with_memo(model, 0), LOW)).all()
    assert np.count_nonzero(remembering.memo != before) < 0.3 * np.count_nonzero(before)
