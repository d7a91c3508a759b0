"""The named terms of the forces, against their definitions written out in NumPy, and as parameters."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odtui
from odtui.dynamics.constants import AU_KM, MOON_GM, MOON_RADIUS_KM
from odtui.dynamics.forces.named_terms import NAMED_SHAPES, NamedTerm
from odtui.dynamics.forces.presets import ForceSet
from odtui.dynamics.spice import spice
from odtui.estimation import record
from tests.dynamics.test_forces import body, extra_acceleration, rotation
from tests.support import DAY, NEAR_MOON, NRHO, propagated, records, scenario


def unit(vector):
    return vector / np.linalg.norm(vector)


def shapes_at(state):
    """In full sunlight, at the epoch."""
    position, velocity = np.split(state, 2)
    with spice() as toolkit:
        pole = toolkit.pxform("J2000", "ECLIPJ2000", 0.0)[2]
    orbit = {"radial": unit(position), "along_track": unit(velocity), "cross_track": unit(np.cross(position, velocity))}
    stars = dict(zip("xyz", np.eye(3), strict=True))
    found = orbit | {f"inertial_{name}": axis for name, axis in stars.items()}
    for name in ("sun", "earth"):
        away = unit(position - body(name))
        north = unit(pole - away * (pole @ away))
        found |= {f"{name}_radial": away, f"{name}_east": np.cross(north, away), f"{name}_north": north}
    light = (AU_KM / np.linalg.norm(position - body("sun"))) ** 2
    ray = found["sun_radial"]
    found |= {f"sunlight_{name}": light * found[f"sun_{name}"] for name in ("radial", "east", "north")}
    for name, normal in (orbit | stars | {"earth": found["earth_radial"]}).items():
        shaded_side = normal if normal @ ray > 0 else -normal
        found[f"mirror_{name}"] = light * (shaded_side @ ray) ** 2 * shaded_side
        found[f"panel_{name}"] = light * (shaded_side @ ray) * ray
    found["moon_heat"] = position * MOON_RADIUS_KM**2 / np.linalg.norm(position) ** 3
    found["moon_day_heat"] = found["moon_heat"] * max(unit(position) @ unit(body("sun")), 0)
    with spice() as toolkit:
        fixed = np.kron(np.eye(2), rotation("MOON_PA", 0.0)) @ state
        elements = toolkit.oscltx(fixed, 0.0, MOON_GM)
    latitude = elements[4] + elements[8]
    for name, axis in orbit.items():
        found |= {f"{name}_cos": axis * np.cos(latitude), f"{name}_sin": axis * np.sin(latitude)}
    return found


def test_each_term_has_the_shape_that_its_name_says():
    expected = shapes_at(NEAR_MOON)
    assert np.linalg.norm(expected["moon_day_heat"]) > 0.01
    assert {*expected, "sun_tide"} == set(NAMED_SHAPES)
    for name, shape in expected.items():
        found = extra_acceleration(ForceSet(terms=(NamedTerm(name, 1e-6),)), ForceSet(), NEAR_MOON, 0.01)
        assert found / 1e-6 == pytest.approx(shape, abs=2e-5), name


def test_a_term_of_sunlight_stops_in_the_shadow():
    behind = [*(-2000 * unit(body("sun"))), 0.0, 0.0, 1.5]
    assert not extra_acceleration(ForceSet(terms=(NamedTerm("sunlight_east", 1e-6),)), ForceSet(), behind).any()


def test_a_tide_of_1_is_the_suns_pull():
    with_tide = propagated(ForceSet(terms=(NamedTerm("sun_tide", 1.0),)), NRHO, [DAY])
    assert with_tide == pytest.approx(propagated(ForceSet(bodies=("sun",)), NRHO, [DAY]), abs=1e-6)


def test_a_push_along_the_track_moves_an_orbit_as_scipy_says():
    def end(push):
        def rates(_, state):
            pull = -MOON_GM * state[:3] / np.linalg.norm(state[:3]) ** 3
            return [*state[3:], *(pull + push * unit(state[3:]))]

        return solve_ivp(rates, (0, 40_000), NEAR_MOON, "DOP853", rtol=1e-12, atol=1e-12).y[:3, -1]

    found = propagated(ForceSet(earth=False, terms=(NamedTerm("along_track", 1e-10),)), NEAR_MOON, [40_000])[0, :3]
    assert np.linalg.norm(found - end(1e-10)) < 1e-3 * np.linalg.norm(end(1e-10) - end(0.0))


def test_estimators_solve_for_a_term_that_has_a_sigma_and_apply_one_that_has_none():
    known = {"name": "inertial_x", "value": 3e-10}
    found = records(
        duration_days=4,
        step_s=1200,
        truth={"forces": {"terms": [{"name": "along_track", "value": 1e-10}, known]}},
        estimation={"forces": {"terms": [{"name": "along_track", "sigma": 1e-9}, known]}},
        filters={
            "ekf": {"kind": "ekf", "solve_for": ["station_bias"]},
            "ukf": {"kind": "ukf"},
            "batch": {"kind": "batch"},
        },
    )
    for rows in found.values():
        sigma = np.sqrt(record.variances(rows[-1])[6])
        assert sigma < 1e-11
        assert rows["state"][-1, 6] == pytest.approx(1e-10, abs=4 * sigma)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (
            [{"name": "along_trak", "value": 1}],
            r"terms\[0\].name: there is no term along_trak. Did you mean along_track",
        ),
        ([{"name": "radial"}], "radial would do nothing"),
        ([{"name": "radial", "value": 1}, {"name": "Radial", "sigma": 1}], r"terms\[1\]: radial is listed twice"),
        ([{"name": name, "value": 1} for name in list(NAMED_SHAPES)[:7]], "Give at most 6"),
    ],
)
def test_a_faulty_term_is_refused(terms, message):
    with pytest.raises(odtui.InputError, match=message):
        scenario(estimation={"forces": {"terms": terms}})
