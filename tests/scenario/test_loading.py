from pathlib import Path

import pytest

from odtui import InputError, load_scenario
from odtui.paths import CONFIGS, PACKAGE
from odtui.planning.planner import plan_problem
from odtui.scenario.loading import bundled_names, parse_settings, scenario_from
from tests.formats.samples import OEM, saved

NRHO = (CONFIGS / "nrho.yaml").read_text()
ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


def test_every_bundled_scenario_has_a_topic():
    assert sorted(bundled_names()) == sorted(path.stem for path in CONFIGS.glob("*.yaml"))


@pytest.mark.parametrize("source", [*bundled_names(), PACKAGE / "scenario/template.yaml"])
def test_what_ships_is_valid_and_survives_being_stored(source):
    case = load_scenario(source)
    assert not plan_problem(case).dataset.notes
    assert scenario_from(case.given(), case.name).model_dump() == case.model_dump()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extends: nrho\ntracking: {noise: [1\n", "line 3: broken YAML"),
        ("extends: nrho\ntracking:\n\tnoise: 1\n", "line 3: broken YAML.*Indent with spaces"),
        (
            "extends: nrho\ntracking:\n  noise:\n    range: 1\n",
            r"line 4: tracking.noise.range: unknown key. Did you mean range_m\?",
        ),
        ("extends: nrho\nseed: 1\nseed: 2\n", "line 3: seed: repeated key, first at line 2"),
        (
            "extends: nrho\ntracking: {noise: {range_m: -1}}\n",
            "line 2: tracking.noise.range_m: -1 is out of range. Give a value of at least 0",
        ),
        ("extends: nrho\nstep_s: -300\n", "line 2: step_s: -300 is out of range"),
        ("extends: nrho\nstep_s: 300,5\n", "line 2: step_s: .* Give a number, with a decimal point"),
        ("extends: nrho\nstep_s: .nan\n", "line 2: step_s: "),
        (
            "extends: nrho\ntracking:\n  stations: [DSS-24, DSS-99]\n",
            r"line 3: tracking.stations\[1\]: unknown station DSS-99",
        ),
        ("extends: nrho\nepoch: 2150-01-01\n", "line 2: epoch: .* outside the bundled kernels"),
        ("extends: nrho\nstep_s: 0.001\n", "line 2: step_s: .* 1,425,600,000 steps, over the limit"),
        ("extends: nrho\nfilters: {a: {kind: ekv}}\n", "line 2: filters.a.kind: 'ekv' is not a choice"),
        ("extends: nrho\nfilters: {a: {kind: hybrid}}\n", "line 2: filters.a.kind: a hybrid needs a rule"),
        ("extends: nrho\ninitial_state: {position_km: [1, 2, 3]}\n", "line 2: initial_state: .* inside it"),
        ("extends: nrho\ntruth: {file: gone.oem}\n", None),
        ("extends: nhro\n", r"line 1: extends: nhro: .* Did you mean nrho\?"),
        ("extends: case.yaml\n", "line 1: extends: .* in a circle"),
        ("", "line 1: a scenario is a mapping"),
        ("seed: !!python/object/apply:int [1]\n", "line 1: seed: YAML tags"),
        (ALIAS_BOMB, r"line \d+: .* over 50,000 values"),
        ("a: " + "[" * 5000, "line 1: the YAML nests deeper than 20"),
    ],
)
def test_bad_input_is_named_with_its_place_cause_and_remedy(text, message):
    with pytest.raises(InputError, match=f"^case.yaml, {message}" if message else "gone.oem: No such file"):
        plan_problem(load_scenario(saved(text, "case.yaml")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_exponents_dates_marks_and_crlf_are_ordinary_yaml(encoding):
    text = NRHO.replace("1.0e-20", "1e-20").replace("2024-01-01T00:00:00 UTC", "2024-01-01").replace("\n", "\r\n")
    case = load_scenario(saved(text.encode(encoding), "case.yaml"))
    assert case.estimation.process_noise.acceleration_psd_km2_s3 == 1e-20
    assert plan_problem(case).dataset.epoch_et_s == pytest.approx(757_339_269.184, abs=1e-3)


def test_a_path_is_relative_to_the_file_that_names_it():
    Path("base").mkdir()
    saved(OEM, "base/orbit.oem")
    saved("truth: {file: orbit.oem}\n", "base/parent.yaml")
    data = plan_problem(load_scenario(saved("extends: base/parent.yaml\n", "child.yaml"))).dataset
    assert data.steps["time_s"].tolist() == [0, 60, 120]


def test_settings_merge_replace_and_remove():
    settings = [
        "tracking.noise.range_m=2",
        "filters.ckf=null",
        "estimation.forces.moon_degree=8",
        "estimation.process_noise.position_m=5",
    ]
    case = load_scenario("nrho", parse_settings(settings))
    assert (case.tracking.noise.range_m, case.tracking.noise.range_rate_mm_s) == (2, 0.333)
    assert list(case.filters) == ["ekf", "ukf", "hybrid"]
    assert case.estimation.forces.given() == {"preset": "standard", "moon_degree": 8}
    assert case.estimation.process_noise.given() == {"position_m": 5}
    with pytest.raises(InputError, match=r"^overrides: tracking.noize: unknown key. Did you mean noise\?"):
        load_scenario("nrho", parse_settings(["tracking.noize.range_m=2"]))


def test_a_filter_overrides_the_shared_keys_one_by_one():
    keys = load_scenario(
        "nrho", {"filters.ekf.initial_sigma.position_m": 99, "filters.ekf.consider": ["station_bias"]}
    ).filter_keys("ekf")
    assert (keys["initial_sigma"], keys["solve_for"]) == ({"position_m": 99, "velocity_mm_s": 10}, [])


def test_a_scenario_may_be_typed_and_saved_as_people_do():
    text = 'description:\nextends: nrho  # mask 10°\nstep_s: "60"\ntruth: {forces: Fast}\nfilters: {a: {kind: EKF}}\n'
    Path("typed.yaml").write_bytes(text.encode("cp1252"))
    found = load_scenario("typed.yaml")
    assert (found.description, found.step_s, found.truth.forces.preset, found.filters["a"].kind) == (
        "",
        60,
        "fast",
        "ekf",
    )
    assert found.notes == []
