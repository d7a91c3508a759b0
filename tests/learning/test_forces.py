"""A missing force is found, and none is made up. tests/benchmarks/learning.py has many seeds, and real data."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import odtui
from odtui.learning.lesson import learn
from odtui.learning.regression import Regression
from tests.learning.cases import arc_in, mission, prediction
from tests.support import EKF, scenario


def test_the_regression_picks_the_true_columns_and_its_evidence_is_the_marginal_likelihood():
    random = np.random.default_rng(0)
    columns = random.standard_normal((80, 12)) * np.logspace(-6, 6, 12)
    target = 3 * columns[:, 2] / columns[:, 2].std() - columns[:, 9] / columns[:, 9].std() + random.standard_normal(80)
    regression = Regression(columns, target, np.full(12, 3.0))
    fit = regression.choose(6)
    assert sorted(fit.subset) == [2, 9]
    scaled = columns[:, fit.subset] / columns[:, fit.subset].std(axis=0)
    spread = scaled * np.linalg.lstsq(scaled, target)[0]
    with_columns, without = (multivariate_normal(cov=np.eye(80) + own).logpdf(target) for own in (spread @ spread.T, 0))
    assert fit.log_evidence - regression.fit(()).log_evidence == pytest.approx(with_columns - without - 2 * 3.0)


def test_a_push_from_the_earth_is_learned_and_predicts():
    case = mission("1e-11 km/s² from the Earth", 1)
    lesson = learn(arc_in(case))
    (term,) = lesson.tuning.terms
    assert (term.name, term.value * 1e11) == ("earth_radial", pytest.approx(1, abs=3e11 * term.sigma))
    errors = [lesson.scores[model].prediction_rms["range"] for model in ("noise", "noise_and_terms")]
    assert errors[1] < errors[0] / 3
    assert (prediction(case, lesson.tuning)[0][:2] < [60, 200]).all()


def test_no_term_is_chosen_where_none_is_missing():
    lesson = learn(arc_in(mission("nothing more", 1)))
    assert (lesson.forces, lesson.tuning.terms, lesson.warnings) == ("nothing_to_learn", (), [])


def test_a_week_of_three_passes_is_refused_for_forces():
    lesson = learn(arc_in(mission("1e-11 km/s² from the Earth", 1, days=7)))
    assert (lesson.forces, lesson.tuning.terms) == ("refused", ())
    assert "3 separate looks" in lesson.verdict


@pytest.mark.parametrize(
    "terms", [[], *([{"name": "earth_radial", "value": value, "sigma": 1e-13}] for value in (0, 1e-10))]
)
def test_an_alert_suggests_learning_again_only_to_a_filter_with_learned_terms(terms):
    truth = {"forces": {"terms": [{"name": "earth_radial", "value": -1e-9}]}}
    case = scenario(duration_days=2, step_s=900, truth=truth, estimation={"forces": {"terms": terms}}, filters=EKF)
    (row,) = odtui.run(case).summary()["filters"]
    assert row["divergence_alerts"]
    assert ("`odtui learn` again" in row["message"]) == any(term["value"] for term in terms)
