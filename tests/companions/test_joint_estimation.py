"""Several orbits in one state."""

import numpy as np
import pytest

from odtui.analysis.diagnosis import diagnose
from odtui.analysis.statistics import consistency
from odtui.estimation import record
from odtui.estimation.companions import exchanged
from odtui.estimation.record import KINDS, covariances
from odtui.estimation.smoother import smooth
from tests.estimation.kalman.test_filters import assert_same_covariance
from tests.estimation.test_contract import TWINS
from tests.support import DAY, EKF, filter_segments, pooled, records, scenario, summaries

SHORT = {"duration_days": 1, "report": {"from_day": 0}}
CREWED = {
    "truth": {"venting": {"per_day": 24, "sigma_mm_s": 0.6}},
    "estimation": {"process_noise": {"acceleration_psd_km2_s3": 1e-16}},
}
# Position σ in metres, of the NRHO and of its companion, from an independent EKF.
INDEPENDENT = {
    "quiet": ({}, {"dsn": [14], "link": [187, 135], "both": [12, 24]}),
    "crewed": (CREWED, {"dsn": [175], "link": [1930, 1920], "both": [114, 303]}),
}


def independent_case(name, trials):
    """Each filter's rows, of the spacecraft that it tracks."""
    keys, expected = INDEPENDENT[name]
    found = pooled("liaison", trials, tracking={"light_time": False}, **keys)
    return {each: [row, row | row["companions"]["DRO"]][: len(expected[each])] for each, row in found.items()}


@pytest.mark.parametrize("name", INDEPENDENT)
def test_sigma_is_that_of_an_independent_filter_and_the_errors_agree(name, trials=6):
    for each, rows in independent_case(name, trials).items():
        assert [1e3 * row["position_sigma_km"] for row in rows] == pytest.approx(INDEPENDENT[name][1][each], rel=0.2)
        for row in rows:
            assert consistency(row | {"mean_nis": None}, trials)["verdict"] == "consistent"


def turning_sigma_rad(row):
    """Of a rotation of both orbits together, about the axis that is known best."""
    turns = np.array([np.cross(axis, row["state"][:12].reshape(4, 3)).ravel() for axis in np.eye(3)]).T
    sigmas = np.sqrt(record.variances(row))[:12, None]
    information = (turns / sigmas).T @ np.linalg.solve(covariances(row, 12) / sigmas / sigmas.T, turns / sigmas)
    return np.linalg.eigvalsh(information)[-1] ** -0.5


def test_about_a_point_mass_the_link_cannot_tell_how_both_orbits_are_turned():
    def run(forces):
        filters = {kind: {"kind": kind} for kind in ("ekf", "ukf", "batch")}
        keys = {"truth": {"forces": forces}, "estimation": {"forces": forces}, "tracking": {"stations": []}}
        return records("liaison", **keys, filters=filters)

    alone, with_the_earth = run({"preset": "cr3bp", "earth": False}), run("fast")
    for name, rows in alone.items():
        assert turning_sigma_rad(rows[-1]) == pytest.approx(turning_sigma_rad(alone["ekf"][0]), rel=0.02)
        assert turning_sigma_rad(with_the_earth[name][-1]) < turning_sigma_rad(rows[-1]) / 10
        assert record.position_sigma_km(rows[-1]) > 10 * record.position_sigma_km(with_the_earth[name][-1])


def test_the_link_bridges_an_outage_across_perilune_that_loses_the_ekf():
    dro = scenario("liaison").companions["DRO"].given() | {"initial_sigma": {"position_m": 1000, "velocity_mm_s": 10}}
    keys = {"spacecraft": {"name": "NRHO"}, "companions": {"DRO": dro}, "duration_days": 6}
    filters = {"dsn": {"kind": "ekf", "exclude": [{"station": "DRO"}]}, "both": {"kind": "ekf"}}
    tracking = {"crosslinks": [{"between": ["NRHO", "DRO"]}], "outages": [{"from_day": 0, "to_day": 3.4}]}
    found = summaries("outage", **keys, tracking=tracking, filters=filters)
    assert found["dsn"]["divergence_alerts"]
    assert (found["both"]["status"], found["both"]["divergence_alerts"]) == ("finished", 0)
    assert found["both"]["position_rmse_km"] < min(3 * found["both"]["position_sigma_km"], 0.2)


@pytest.mark.parametrize("orbit", ["known", "considered", "solved"])
def test_every_kind_agrees_with_its_twin_and_goes_on_from_any_step(orbit):
    burn = {"day": 0.3, "delta_v_m_s": [0.02, 0, 0], "error_mm_s": 1}
    keys = {
        "companions": {"DRO": {"orbit": orbit, "stations": ["DSS-34"], "burns": [burn], "spacecraft": {"area_m2": 20}}},
        "estimation": {
            "solve_for": ["station_bias", "reflectivity"],
            "initial_sigma": {"position_m": 100},
        },
        "tracking": {"crosslinks": [{"between": ["DRO", "NRHO"], "bias": {"kind": "per_pass"}}]},
        "filters": {name: {"kind": name} for name in KINDS if name != "batch"},
    }
    found = filter_segments(scenario("liaison", **SHORT | {"duration_days": 0.5}, **keys))
    rows = {name: each.records() for name, each in found.items()}
    assert not (record.flags(rows["ekf"]) & record.ALERT).any()
    if orbit == "considered":  # reweighting moves that orbit, so particles are no twin of Schmidt's filter
        assert rows.pop("pf")["nees"].max() < 22  # of 6, at 0.1%
    for name, own in rows.items():
        twin, within = rows[TWINS.get(name, "ekf")], 1e-3 if name in ("ud", "srif", "srckf") else 0.1
        within = 1 if name == "pf" else within
        assert np.abs((own["state"] - twin["state"]) / np.sqrt(record.variances(twin))).max() < within, name
        assert_same_covariance(covariances(own[-1]), covariances(twin[-1]), within)
        again = found[name].advance(20, 5, lambda step, own=own: own[step:][:1]).records
        assert again["state"].tobytes() == own["state"][20:25].tobytes()
    if orbit == "considered":
        dro = exchanged(rows["ekf"], found["ekf"].layout, 1)
        assert (np.diff(record.position_sigma_km(dro)) >= -1e-12).all()


def test_the_smoothed_orbits_are_those_of_a_batch():
    keys = {
        "companions": {"DRO": {"process_noise": None}},
        "estimation": {"process_noise": None, "initial_sigma": {"position_m": 30}},
    }
    found = filter_segments(scenario("liaison", **SHORT, **keys, filters=EKF | {"batch": {"kind": "batch"}}))
    fitted = found["batch"].records()
    for spacecraft, smoothed in enumerate(smooth(found["ekf"], len(fitted))):
        own = exchanged(fitted, found["batch"].layout, 1) if spacecraft else fitted
        assert np.abs((smoothed["state"] - own["state"][:, :6]) / np.sqrt(record.variances(smoothed))).max() < 0.02
        assert record.position_sigma_km(smoothed) == pytest.approx(record.position_sigma_km(own), rel=1e-3)
        assert np.array_equal(smoothed["truth"], own["truth"])


def test_a_companion_in_first_place_has_the_figures_of_its_own_block():
    segments = filter_segments(scenario("liaison", **SHORT, filters=EKF))["ekf"]
    whole = segments.records()
    row, block = exchanged(whole, segments.layout, 1)[-1], covariances(whole[-1])[6:12, 6:12]
    error = whole["state"][-1, 6:12] - whole["companion_truth"][-1, 0]
    assert row["nees"] == pytest.approx(error @ np.linalg.solve(block, error))
    assert row["eigenvalues"] == pytest.approx(np.linalg.eigvalsh(block), rel=1e-3, abs=0)
    assert exchanged(row[None], segments.layout, 1)["entropy"] == pytest.approx(whole["entropy"][-1])


def test_sigma_points_take_a_crosslinks_curvature_from_what_its_ends_do_not_share():
    """With a variance s² across a range ρ, on each of two axes, the mean range is longer by s²/ρ."""
    start = scenario().initial_state
    beside = {"position_km": np.add(start.position_km, [60, 0, 0]).tolist(), "velocity_km_s": start.velocity_km_s}
    keys = {"companions": {"DRO": {"initial_state": beside}}, "estimation": {"initial_error": "none"}}
    filters, innovations = {kind: {"kind": kind} for kind in ("ekf", "ukf", "srckf")}, {}
    for name, segments in filter_segments(
        scenario("liaison", **SHORT, **keys, tracking={"stations": []}, filters=filters)
    ).items():
        covariance = segments.latest.settings.initial_covariance
        covariance[range(3), range(6, 9)] = covariance[range(6, 9), range(3)] = 0.95  # of 1 km², so s² is 0.1 km²
        segments.latest.prior["covariance"] = record.pack(covariance)
        innovations[name] = segments.advance(0, 1, None).records["innovation"][0, 0]
    for name in ("ukf", "srckf"):
        assert innovations["ekf"] - innovations[name] == pytest.approx(0.1 / 60, rel=0.01)


def five_spacecraft(**more):
    names = ["NRHO", *"ABCD"]
    companions = {
        name: {
            "initial_state": {
                "elements": {"semi_major_axis_km": 9000 + 3000 * i, "inclination_deg": 35 * i, "node_deg": 50 * i}
            }
        }
        | more
        for i, name in enumerate(names[1:])
    }
    links = [{"between": [one, other]} for i, one in enumerate(names) for other in names[:i]]
    return {"companions": companions | {"DRO": None}, "tracking": {"crosslinks": links}}


def test_five_spacecraft_fit_with_every_link_and_parameter():
    keys = five_spacecraft(stations=["DSS-24", "DSS-34", "DSS-54"])
    estimation = {"solve_for": ["station_bias", "reflectivity", "acceleration"], "initial_sigma": {"position_m": 20}}
    segments = filter_segments(scenario("liaison", duration_days=0.4, **keys, estimation=estimation, filters=EKF))[
        "ekf"
    ]
    rows = segments.records()
    assert len(segments.layout.states) == 100
    assert rows["nis"].sum() / rows["measured"].sum() == pytest.approx(1, abs=0.2)
    assert max(exchanged(rows[-1:], segments.layout, index)["nees"][0] for index in range(1, 5)) < 22  # of 6, at 0.1%


def test_a_companions_unannounced_burn_is_seen_though_the_dsn_fits_and_adaptation_follows_it():
    burn = {"day": 1, "delta_v_m_s": [0.05, 0.05, 0], "announced": False}
    filters = EKF | {"adaptive": {"kind": "ekf", "adaptive": True}}
    found = summaries(
        "liaison", duration_days=5, report={"from_day": 3}, companions={"DRO": {"burns": [burn]}}, filters=filters
    )
    assert "NRHO/DRO" in found["ekf"]["message"]
    assert (found["adaptive"]["status"], found["adaptive"]["adaptations"] > 0) == ("finished", True)
    assert found["adaptive"]["companions"]["DRO"]["mean_nees"] < 4


def test_station_keeping_goes_on_beside_a_crosslink():
    dro = {"initial_state": {"elements": {"semi_major_axis_km": 9000, "inclination_deg": 150, "plane": "orbit"}}}
    tracking = {"crosslinks": [{"between": ["SPACECRAFT", "relay"]}]}
    keys = {"duration_days": 28, "companions": {"relay": dro}, "tracking": tracking}
    found = records(
        "gateway",
        **keys,
        filters={"with": {"kind": "ukf"}, "without": {"kind": "ukf", "exclude": [{"station": "relay"}]}},
    )
    late = found["with"]["time_s"] > 7 * DAY
    sigmas = {name: record.position_sigma_km(rows[late]).mean() for name, rows in found.items()}
    assert sigmas["with"] < sigmas["without"] / 2
    assert (record.flags(found["with"]) & record.PLANNED > 0).sum() == 4
    assert found["with"]["nis"].sum() / found["with"]["measured"].sum() == pytest.approx(1, abs=0.15)


def test_a_companion_whose_sigma_runs_away_is_named():
    relay = {"initial_state": {"elements": {"semi_major_axis_km": 9000}}, "initial_sigma": {"position_m": 600_000}}
    segments = filter_segments(scenario(**SHORT, companions={"relay": relay}, filters=EKF))["ekf"]
    rows = segments.records()[:20]
    rows["flags"][-1] = record.NON_FINITE
    assert "position σ of relay had grown" in diagnose(segments.latest.settings, rows, []).advice
