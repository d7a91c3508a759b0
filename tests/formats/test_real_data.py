"""Files from Orekit, JPL, NASA, CAMRAS, CCSDS and the study."""

import re

import numpy as np
import pytest

import odtui
from odtui.building.simulation import simulate
from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.spice import spice
from odtui.formats.inspection import inspect_file
from odtui.formats.reading import read_trajectory
from odtui.planning.planner import plan_problem
from odtui.tracking.trajectory import computed_values
from tests.formats.samples import saved
from tests.support import DATA, DAY, EKF, model_of, needs_data, pooled, propagated, scenario, summaries

pytestmark = needs_data
OREKIT = {
    "truth": {"file": DATA / "orekit/nrho_2024.oem"},
    "tracking": {"file": DATA / "orekit/nrho_2024.tdm", "two_way": "half"},
}
CAPSTONE = DATA / "horizons/capstone_2022-11-25.txt"
POOR_START = {"initial_sigma": {"position_m": 1000, "velocity_mm_s": 10}, "initial_error": "sampled"}


@pytest.mark.parametrize(("light_time", "range_m", "rate_mm_s"), [(True, 1.00, 0.34), (False, 293, 29)])
def test_the_measurement_model_leaves_only_orekits_noise(light_time, range_m, rate_mm_s):
    data = simulate(
        plan_problem(scenario(None, truth=OREKIT["truth"], tracking=OREKIT["tracking"] | {"light_time": light_time}))
    )
    steps = data.steps[data.steps["link"] > 0]
    residuals = steps["values"] - computed_values(
        model_of(PRESETS["standard"], data.duration_s, epoch=data.epoch_et_s), steps
    )
    assert np.sqrt(np.mean(residuals[:, :2] ** 2, axis=0)) * [1e3, 1e6] == pytest.approx([range_m, rate_mm_s], rel=0.02)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_orekits_tracking_is_filtered_to_its_orbit(seed):
    estimation = POOR_START | {"process_noise": {"acceleration_psd_km2_s3": 1e-20}}
    found = summaries(None, seed=seed, estimation=estimation, **OREKIT)["ekf"]
    assert 0.9 < found["mean_nis"] < 1.1
    assert found["final_position_error_km"] < 0.07


@pytest.mark.parametrize("kept", ["RANGE", "DOPPLER"])
@pytest.mark.parametrize(("factor", "meaning"), [(1, "half"), (2, "round_trip")])
def test_the_error_says_which_reading_of_two_way_data_fits(kept, factor, meaning):
    def rewrite(row):
        return f"{row[1]}{float(row[2]) * factor!r}\n" if row[1].startswith(kept) else ""

    text = re.sub(
        r"^((?:RANGE|DOPPLER_\w+) += \S+ +)(\S+)\n", rewrite, OREKIT["tracking"]["file"].read_text(), flags=re.M
    )
    with pytest.raises(odtui.InputError, match=rf"{factor}\.00\d times .* set tracking.two_way to {meaning}"):
        plan_problem(scenario(None, truth=OREKIT["truth"], tracking={"file": saved(text)}))


@pytest.mark.parametrize(
    ("step_s", "ekf_km", "others_km"), [(3000, 0.536, 0.534), (1500, 0.322, 0.320), (300, 0.187, 0.183)]
)
def test_the_studys_own_data_gives_its_table(step_s, ekf_km, others_km):
    files = {
        "truth": {"file": DATA / "published/truth.csv"},
        "tracking": {"file": DATA / f"published/tracking_{step_s}s.csv"},
    }
    found = summaries("thesis", duration_days=None, step_s=step_s, filters={"ekf": {}, "ckf": {}, "ukf": {}}, **files)
    assert [row["position_rmse_km"] for row in found.values()] == pytest.approx(
        [ekf_km, others_km, others_km], rel=0.03
    )


def test_capstone_is_propagated_along_its_flown_path():
    trajectory, times_s = read_trajectory([CAPSTONE]), np.arange(0, 6.5 * DAY, 600)
    flown_path = trajectory.states_at(trajectory.span_et_s[0] + times_s)
    ours = propagated(
        PRESETS["reference"], flown_path[0], times_s, area_to_mass=0.028, reflectivity=1, epoch=trajectory.span_et_s[0]
    )
    miss_km = np.linalg.norm((ours - flown_path)[:, :3], axis=1)
    assert miss_km[times_s <= DAY].max() < 0.02
    assert miss_km.max() < 1.2
    assert plan_problem(scenario("capstone")).dataset.start == pytest.approx(flown_path[0], abs=1e-9)


def test_capstone_as_flown_is_tracked():
    estimation = POOR_START | {"process_noise": {"acceleration_psd_km2_s3": 1e-15}}
    found = pooled(
        None,
        20,
        truth={"file": CAPSTONE},
        step_s=300,
        spacecraft={"mass_kg": 25, "area_m2": 0.5, "reflectivity": 1.4},
        estimation=estimation,
    )
    assert found["ekf"]["position_rmse_km"] < 0.7


def test_capstones_radiation_coefficient_moves_towards_the_flown_one():
    keys = {
        "estimation": {"process_noise": {"acceleration_psd_km2_s3": 1e-17}},
        "alerts": {"on_divergence": "continue"},
    }
    found = summaries("capstone", duration_days=None, truth={"file": CAPSTONE}, filters=EKF, **keys)["ekf"]
    assert abs(found["parameters"]["reflectivity"]["value"] * 0.02 - 0.028) < 0.004


def test_the_measured_artemis_pass_gives_the_carrier():
    dish = {"name": "Dwingeloo Radio Telescope", "latitude_deg": 52.8120194, "longitude_deg": 6.3961694, "height_m": 60}
    tracking = {"file": DATA / "artemis1/camras_2022-11-30.tdm", "stations": [dish]}
    estimation = {"initial_sigma": {"position_m": 1000, "velocity_mm_s": 10}}
    run = odtui.run(
        scenario(None, truth={"file": DATA / "artemis1/orion_as_flown.asc"}, tracking=tracking, estimation=estimation)
    )
    found = run.summary()["filters"][0]
    assert (found["status"], found["measurements_used"] + found["measurements_rejected"]) == ("finished", 20_832)
    assert np.nanmedian(np.abs(run.steps("ekf")["innovation"][:, 2])) < 0.7
    assert found["parameters"]["carrier_hz"]["value"] == pytest.approx(2_216_499_173, abs=5)


def test_a_horizons_csv_in_au_about_the_sun_is_converted():
    path = DATA / "horizons/ceres_csv_au_ecliptic.txt"
    cells = path.read_text().split("$$SOE")[1].split(",")
    time, state = (
        (float(cells[0]) - 2_451_545) * DAY,
        np.array(cells[2:8], float) * 149_597_870.7 / [1, 1, 1, DAY, DAY, DAY],
    )
    with spice() as toolkit:
        expected = (
            toolkit.sxform("ECLIPJ2000", "J2000", time) @ state
            + toolkit.spkezr("SUN", time, "J2000", "NONE", "MOON")[0]
        )
    assert read_trajectory([path]).states_at(np.array([time]))[0] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("path", sorted((DATA / "ccsds").glob("*")), ids=lambda path: path.name)
def test_every_ccsds_example_is_read_with_all_its_rows(path):
    facts, text = inspect_file(path), path.read_text()
    if path.name.startswith("tdm"):
        counted = " ".join(value for label, value in facts if label in ("would use", "not used"))
        rows = re.findall(r"<observation>|^\s*(?!\w*(?:TIME|DATE|COMMENT))\w+\s*=\s*\d{4}-\d\S*T\S+\s+\S+", text, re.M)
        singles = sum(map(int, re.findall(r"\b(\d+) [A-Z]", counted)))
        pairs = sum(map(int, re.findall(r"\b(\d+) (?:astrometric places|azimuths and elevations)", counted)))
        assert singles + 2 * pairs == len(rows)
    else:
        counted = sum(
            int(count.replace(",", "")) for _, value in facts for count in re.findall(r"([\d,]+) state", value)
        )
        assert counted == len(re.findall(r"<stateVector>|^\s*\d{4}-\d", text, re.M))
