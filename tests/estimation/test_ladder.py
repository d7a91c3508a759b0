"""What each of the further filters is for."""

import numpy as np
import pytest

import odtui
from odtui.estimation import record
from odtui.estimation.mixture.components import Components
from odtui.estimation.smoother import smooth
from odtui.planning.planner import plan_problem
from odtui.running.branching import make_branch
from odtui.store.catalogue import find
from odtui.tracking.trajectory import computed_values
from tests.estimation import linear
from tests.support import command, filter_segments, records, scenario


def kinds(*names):
    return {name: {"kind": name} for name in names}


def test_on_nrho_the_factored_filters_match_their_twins_and_the_lkf_drifts_off():
    found = records(filters=kinds("ekf", "ckf", "ud", "srif", "srckf", "lkf"))
    for name, twin in (("ud", "ekf"), ("srif", "ekf"), ("srckf", "ckf")):
        assert np.linalg.norm(found[name]["state"][:, :3] - found[twin]["state"][:, :3], axis=1).max() < 1e-6
    alerts = found["lkf"][record.flags(found["lkf"]) & record.ALERT > 0]
    assert np.linalg.norm(alerts["truth"][0, :3]) < 20_000


def test_a_factor_stays_definite_where_a_covariance_cannot():
    found = records(
        duration_days=4,
        truth={"forces": "standard"},
        tracking={"noise": {"range_m": 1e-3, "range_rate_mm_s": 1e-3}, "bias": None},
        estimation={
            "initial_error": "none",
            "initial_sigma": {"position_m": 1e4, "velocity_mm_s": 100},
            "solve_for": [],
            "process_noise": None,
            "gate_sigma": 1e9,
        },
        filters=kinds("ekf", "ud", "srif", "srckf"),
    )
    assert (record.flags(found.pop("ekf")) & record.INDEFINITE).any()
    for rows in found.values():
        assert len(rows) == 1153
        assert (rows["eigenvalues"] > 0).all()
        assert record.position_error_km(rows[-1]) < 1e-3


def test_the_iterated_update_ends_on_its_measurements():
    """From 100 km off, the range's curvature leaves a linearised update metres out."""
    keys = {"initial_sigma": {"position_m": 1e5}, "solve_for": []}
    found = filter_segments(scenario(duration_days=0.01, estimation=keys, filters=kinds("ekf", "iekf")))
    misses_km = {}
    for name, segments in found.items():
        kalman, state = segments.latest, segments.records()["state"][0]
        step = kalman.steps[:1].copy()
        step["truth"] = state
        misses_km[name] = abs(computed_values(kalman.model, step)[0, 0] - step["values"][0, 0])
    assert misses_km["iekf"] < 1e-5 < 1e-3 < misses_km["ekf"]


def test_splitting_and_resampling_keep_the_mean_and_the_covariance():
    one = Components(linear.free_flight(linear.measured_steps()).records()[-1:], np.ones(1))
    split = one.split(np.array([0])).split(np.array([0, 2]))
    for many in (split, split.resampled(50, np.random.default_rng(1))):
        assert record.position_variance(many.records).max() < record.position_variance(one.records)[0]
        assert many.merged.records["state"] == pytest.approx(one.records["state"], abs=1e-10)
        assert record.covariances(many.merged.records) == pytest.approx(
            record.covariances(one.records), rel=1e-6, abs=1e-14
        )


def test_a_mixture_finds_a_lost_spacecraft():
    for seed in (1, 2, 3):
        filters = {"gmm": {}, "auto": {}, "pf": {"kind": "pf", "particles": 40}}
        found = records("lost", seed=seed, duration_days=6, filters=filters)
        for rows in found.values():
            assert rows["time_s"][-1] > 5.9 * 86_400
            assert record.position_error_km(rows[-1]) < 0.1
        assert found["auto"]["active"][[0, 190, -1]].tolist() == [record.EKF, record.GMM, record.EKF]


def test_a_mixture_rejects_only_what_no_component_explains():
    segments = filter_segments(scenario(duration_days=0.2, filters=kinds("pf")))["pf"]
    segments.latest.steps["values"][30, 0] += 1.0
    rows = segments.records()
    assert np.argwhere(record.rejections(rows)).tolist() == [[30, 0]]
    assert rows["nees"].max() < 40


def test_smoothing_stops_at_a_mixture():
    segments = filter_segments(scenario("lost", duration_days=6, filters={"gmm": {}}))["gmm"]
    rows = segments.records()
    smoothed, last = smooth(segments, len(rows))[0], np.flatnonzero(rows["components"] > 1)[-1]
    assert np.array_equal(smoothed["state"][:last], rows["state"][:last, :6])
    assert record.position_sigma_km(smoothed[last + 2]) < record.position_sigma_km(rows[last + 2]) / 2


def test_a_stored_mixture_has_its_events_exports_and_branches():
    run = odtui.run(
        scenario("lost", duration_days=6, filters={"gmm": {}, "ukf": {}}, alerts={"on_divergence": "continue"})
    )
    stored = find(run.id)
    texts = [event["text"] for event in stored.filter("gmm").events.entries() if event["kind"] == "mixture"]
    assert texts[0].startswith("split, leaving")
    assert texts[-1] == "merged back to one Gaussian"
    command("export", run.id, "--filter", "gmm", "-o", "gmm.npz", "--predict-days", 1)
    assert np.load("gmm.npz")["components"][[0, 190, -1]].tolist() == [1, 199, 1]
    make_branch(stored, stored.filter("ukf"), 100, {"kind": "gmm"})
    make_branch(stored, stored.filter("gmm"), 195, {"kind": "srif"})
    command("resume", run.id)
    finals = [find(run.id).filter(name).records.read()[-1] for name in ("gmm", "ukf.2", "gmm.2")]
    assert [row["active"] for row in finals] == [record.GMM, record.GMM, record.SRIF]
    assert np.array_equal(finals[0]["state"], finals[1]["state"])
    assert record.position_error_km(finals[2]) < 0.1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"kind": "gmm", "adaptive": True}, "adaptive: a mixture weighs"),
        ({"kind": "pf", "smooth": True}, "smooth: the smoother needs"),
        ({"kind": "hybrid", "unstable": "pf", "switch": {"by": "distance"}}, "unstable"),
        (
            {
                "kind": "hybrid",
                "unstable": "gmm",
                "switch": {"by": "distance", "handover": "reset", "reset": {"factor": 1}},
            },
            "no one covariance",
        ),
        ({"kind": "ekf", "consider": ["reflectivity"], "process_noise": {"fading_memory_s": 1e5}}, "without end"),
        ({"kind": "srif", "solve_for": ["acceleration"], "gauss_markov": {"decay_s": 5}}, "inverts the transition"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(keys, words):
    with pytest.raises(odtui.InputError, match=words):
        plan_problem(scenario(filters={"it": keys}))


def test_a_wild_value_does_a_mixture_no_more_harm_than_its_absence():
    found = []
    for value in (np.nan, 1e7):
        segments = filter_segments(scenario("lost", duration_days=3.4, report={"from_day": 0}, filters={"gmm": {}}))[
            "gmm"
        ]
        segments.latest.steps["values"][192, 1] = value
        found.append(segments.records()[192])
    absent, wild = found
    assert (absent["rejected"], wild["rejected"], absent["components"] > 1) == (0, 1, True)
    assert wild["state"] == pytest.approx(absent["state"], rel=1e-9)
