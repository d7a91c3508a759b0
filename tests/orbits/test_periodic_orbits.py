"""Named orbits, against JPL's catalogue and an integration of our own."""

import csv
import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odtui
from odtui.analysis.state import elements
from odtui.dynamics.constants import CR3BP_MASS_RATIO as MU
from odtui.dynamics.constants import CR3BP_TIME_S, MOON_GM
from odtui.dynamics.forces.presets import PRESETS
from odtui.formats.reading import read_trajectory
from odtui.orbits.families import QUANTITIES, _corrected, family_table, find_orbit
from odtui.orbits.names import FAMILIES, OrbitError, OrbitName
from odtui.planning.planner import plan_problem
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth
from tests.support import DATA, DAY, EPOCH, command, model_of, needs_data, propagated, scenario

NRHO_9_2 = {"family": "l2_south_halo", "resonance": "9:2"}
IN_CATALOGUE = {"DRO": "dro", "L1_halo_north": "l1_north_halo", "L2_halo_south": "l2_south_halo"}


def three_body(_, state):
    place, (vx, vy, _) = state[:3], state[3:]
    pulls = [
        -mass * (place - [x, 0, 0]) / np.linalg.norm(place - [x, 0, 0]) ** 3
        for mass, x in ((1 - MU, -MU), (MU, 1 - MU))
    ]
    return [*state[3:], *(sum(pulls) + np.array([place[0] + 2 * vy, place[1] - 2 * vx, 0]))]


def flown(state, time):
    return solve_ivp(three_body, (0, time), state, "DOP853", rtol=3e-14, atol=1e-14).y[:, -1]


@needs_data
def test_every_row_of_the_catalogue_is_found():
    with (DATA / "periodic/jpl_earth_moon.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 34
    for row in rows:
        family, period = IN_CATALOGUE.get(row["family"], row["family"].lower()), float(row["period"])
        state = np.array([row[key] for key in ("x", "y", "z", "vx", "vy", "vz")], float)
        name = OrbitName(family, "period_days", period * CR3BP_TIME_S / DAY)
        if family == "l1_north_halo":  # whose period turns back twice
            near = flown(state, period / 2)[:3] - [1 - MU, 0, 0]
            name = OrbitName(family, "jacobi", float(row["jacobi"]))
            name = name if state[2] > 0.25 else OrbitName(family, "perilune_km", 384_400 * np.linalg.norm(near))
        orbit = find_orbit(name)
        assert np.abs(orbit.path(np.array([0, 0.5])) - state).max(axis=1).min() < 1e-8, row
        assert (orbit.period, orbit.jacobi) == pytest.approx((period, float(row["jacobi"])), abs=1e-8)
        assert orbit.stability == pytest.approx(float(row["stability"]), rel=1e-4)


def test_the_corrector_converges_where_round_off_is_above_its_tolerance():
    """The smallest DRO is all but a circle about the Moon, whose speed is known. The frame's turn adds to it."""
    for x in 0.9839 + 1e-7 * np.arange(40):
        (_, _, speed), _ = _corrected(np.array([x, 0, 1.758]), np.array([-1.0, 0, 0]))
        assert speed == pytest.approx(math.sqrt(MU / (1 - MU - x)) + (1 - MU - x), rel=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_member_of_each_family_closes_on_itself_from_its_farther_crossing(family):
    table = family_table(family)
    orbit = find_orbit(
        OrbitName(family, "perilune_km", table[len(table) // 4, 3 + QUANTITIES.index("perilune_km")] + 1)
    )
    far, near = orbit.path(np.array([0, 0.5]))
    assert np.abs(flown(far, orbit.period) - far).max() < 1e-9
    assert np.linalg.norm(far[:3] - [1 - MU, 0, 0]) > np.linalg.norm(near[:3] - [1 - MU, 0, 0])
    assert np.sign(far[2]) == ("north" in family) - ("south" in family)
    assert orbit.path(np.array([0.8]))[0] == pytest.approx(flown(far, 0.8 * orbit.period), abs=1e-9)


def test_where_two_members_fit_or_none_it_says_what_the_family_offers():
    with pytest.raises(OrbitError, match=r"2 members of l2_south_halo have jacobi 3.05: period_days .*; period_days"):
        find_orbit(OrbitName("l2_south_halo", "jacobi", 3.05))
    with pytest.raises(odtui.InputError, match=r"initial_state.orbit: no member .* period_days 4.5\d+ to 14.8"):
        plan_problem(scenario(initial_state={"orbit": {"family": "l2_south_halo", "period_days": 20}}))
    with pytest.raises(odtui.InputError, match="below the Moon's surface"):
        plan_problem(scenario(initial_state={"orbit": {"family": "l2_south_halo", "perilune_km": 900}}))


def test_the_reference_path_is_ballistic_and_keeps_the_period():
    case = scenario(initial_state={"orbit": NRHO_9_2 | {"phase": 0.25}}, station_keeping={}, duration_days=40)
    reference = plan_problem(case).dataset.reference
    patches, crossings = np.array(reference["patches"]), np.array(reference["crossings"])
    model = model_of(PRESETS["reference"], patches[-1, 0])
    for before, after in itertools.pairwise(patches):
        steps = blank_steps(after[:1])
        propagate_truth(model, before[1:], steps, start_s=before[0])
        assert (np.linalg.norm((steps["truth"][0] - after[1:]).reshape(2, 3), axis=1) < [1e-3, 1e-7]).all()
    assert np.polyfit(np.arange(len(crossings)), crossings[:, 0], 1)[0] / DAY == pytest.approx(6.56, abs=0.01)
    assert crossings[crossings[:, 0] > 0][0, 0] / DAY == pytest.approx(6.56 / 4, abs=0.15)


def test_elements_give_the_state_that_has_them():
    given = {"semi_major_axis_km": 6541.4, "eccentricity": 0.6, "inclination_deg": 56.2, "node_deg": 20}
    given |= {"argument_of_perilune_deg": 90, "true_anomaly_deg": 200}
    state = np.array(plan_problem(scenario(initial_state={"elements": given})).dataset.start)
    assert {key: elements(state, EPOCH, ())[key] for key in given} == pytest.approx(given)
    distance_km = 6541.4 * (1 - 0.6**2) / (1 + 0.6 * math.cos(math.radians(200)))
    speed_km_s = math.sqrt(MOON_GM * (2 / distance_km - 1 / 6541.4))
    assert np.linalg.norm(state.reshape(2, 3), axis=1) == pytest.approx([distance_km, speed_km_s])


def test_the_command_lists_describes_and_writes():
    assert all(family in command("orbit").stdout for family in FAMILIES)
    member = ("orbit", "l2_south_halo", "--resonance", "9:2", "--epoch", "2024-01-01")
    found = json.loads(command(*member, "--json", "-o", "nrho.oem", "--days", 7).stdout)
    assert found["period_days"] == pytest.approx(29.530589 * 2 / 9)
    assert found["cr3bp_state"] == pytest.approx([1.0220, 0, -0.1821, 0, -0.1033, 0], abs=1e-4)  # the catalogue's
    times_s = np.linspace(0, 7 * DAY, 777)
    written = read_trajectory([Path("nrho.oem")]).states_at(EPOCH + times_s, ())
    assert np.abs(written - propagated(PRESETS["reference"], np.array(found["initial_state"]), times_s)).max() < 1e-2
    assert "l2_south_halo" in command("orbit", "l2_south", code=2).stderr


def test_a_low_retrograde_orbit_is_eclipsed_on_every_turn():
    """Behind a cylinder, 2 asin(R / r) of each turn is dark; a little less, with the Sun out of the plane."""
    asked = ("orbit", "dro", "--perilune-km", 8000, "--epoch", "2024-03-28", "--days", 3)
    found = json.loads(command(*asked, "--json").stdout)
    dark_s = found["period_days"] * DAY * math.asin(1737.4 / 8000) / math.pi
    assert len(found["eclipses"]) in (math.floor(3 / found["period_days"]), math.ceil(3 / found["period_days"]))
    assert np.median([each["duration_s"] for each in found["eclipses"]]) == pytest.approx(dark_s, rel=0.1)
    assert "by the Moon" in command(*asked).stdout
