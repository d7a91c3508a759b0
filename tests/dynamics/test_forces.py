"""Each force against a formula written here, on SPICE's ephemerides."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import assoc_legendre_p_all

from odtui.dynamics import constants as c
from odtui.dynamics.forces.presets import ForceSet
from odtui.dynamics.spice import spice
from odtui.paths import KERNELS
from tests.support import EPOCH, NEAR_MOON, NRHO, propagated


def body(name, time_s=0.0):
    with spice() as toolkit:
        return np.array(toolkit.spkpos(name, EPOCH + time_s, "J2000", "NONE", "MOON")[0])


def rotation(frame, time_s):
    with spice() as toolkit:
        return toolkit.pxform("J2000", frame, EPOCH + time_s)


def extra_acceleration(forces, without, state, span_s=2.0, **more):
    """The mean, over a span, of what `forces` add."""
    return (propagated(forces, state, [span_s], **more) - propagated(without, state, [span_s], **more))[0, 3:] / span_s


def field_pull(file, gm, degree, position):
    """The gradient, by differences, of the potential of degrees 2 and up."""
    field, n, m = np.load(KERNELS / file), *np.indices((degree + 1, degree + 1))
    cosines, sines = (field[key][: degree + 1, : degree + 1] * (n > 1) for key in "cs")

    def potential(point):
        r, longitude = np.linalg.norm(point), np.arctan2(point[1], point[0])
        legendre = assoc_legendre_p_all(degree, degree, point[2] / r, norm=True)[0][:, : degree + 1]
        legendre = legendre * np.sqrt(np.where(m, 4, 2)) * (-1.0) ** m
        waves = cosines * np.cos(m * longitude) + sines * np.sin(m * longitude)
        return gm / r * np.sum((field["radius_km"] / r) ** n * legendre * waves)

    return np.array([potential(position + nudge) - potential(position - nudge) for nudge in np.eye(3) * 1e-3]) / 2e-3


@pytest.mark.parametrize("degree", [2, 8, 60, 350])
@pytest.mark.parametrize("position", [[1100, -900, 1050], [3, 4, -1790]])
def test_lunar_harmonics_are_the_gradient_of_the_potential(degree, position):
    found = extra_acceleration(ForceSet(degree), ForceSet(), [*position, 0, 0, 0], 0.02)
    axes = rotation("MOON_PA", 0.01)
    expected = axes.T @ field_pull("moon_grgm1200a.npz", c.MOON_GM, degree, axes @ position)
    assert np.linalg.norm(found - expected) < 2e-6 * np.linalg.norm(expected)


@pytest.mark.parametrize("degree", [2, 100])
def test_terrestrial_harmonics_are_the_gradient_of_the_potential(degree):
    offset, earth_velocity = np.array([4000.0, 3500, -4100]), (body("EARTH", 1) - body("EARTH", -1)) / 2
    found = extra_acceleration(ForceSet(0, degree), ForceSet(), [*(body("EARTH") + offset), *earth_velocity], 0.02)
    axes = rotation("ITRF93", 0.01)
    expected = axes.T @ field_pull("earth_egm2008.npz", c.EARTH_GM, degree, axes @ offset)
    assert np.linalg.norm(found - expected) < 2e-6 * np.linalg.norm(expected)


def test_the_fields_have_their_published_flattening():
    assert np.load(KERNELS / "earth_egm2008.npz")["c"][2, 0] * -(5**0.5) == pytest.approx(1.08263e-3, rel=1e-5)
    assert np.load(KERNELS / "moon_grgm1200a.npz")["c"][2, 0] * -(5**0.5) == pytest.approx(2.0322e-4, rel=1e-4)


def test_point_masses_match_scipy_over_a_day():
    pulls = {"EARTH": c.EARTH_GM, "SUN": c.BODIES["sun"].gm, "JUPITER BARYCENTER": c.BODIES["jupiter"].gm}
    pulls["VENUS BARYCENTER"] = c.BODIES["venus"].gm

    def motion(time_s, state):
        r = state[:3]
        acceleration = -c.MOON_GM * r / np.linalg.norm(r) ** 3
        for name, gm in pulls.items():
            s = body(name, time_s)
            acceleration += gm * ((s - r) / np.linalg.norm(s - r) ** 3 - s / np.linalg.norm(s) ** 3)
        return [*state[3:], *acceleration]

    expected = solve_ivp(motion, (0, 86_400), NRHO, "DOP853", rtol=1e-13, atol=1e-12).y[:3, -1]
    assert (
        np.linalg.norm(propagated(ForceSet(bodies=("sun", "jupiter", "venus")), NRHO, [86_400])[0, :3] - expected)
        < 1e-7
    )
    assert np.linalg.norm(propagated(ForceSet(bodies=("sun",)), NRHO, [86_400])[0, :3] - expected) > 1e-6


def sunlight(position):
    away = position - body("SUN")
    return (
        3.839e26
        / (4 * np.pi * (1e3 * np.linalg.norm(away)) ** 2 * 299_792_458)
        * 1.3
        * 0.002
        / 1e3
        * away
        / np.linalg.norm(away)
    )


def test_sunlight_pushes_away_from_the_sun():
    found = extra_acceleration(ForceSet(radiation_pressure=True), ForceSet(), NRHO, 20)
    assert found == pytest.approx(sunlight(NRHO[:3]), rel=1e-4)


@pytest.mark.parametrize(("name", "radius_km"), [("MOON", 1737.4), ("EARTH", 6378.137)])
@pytest.mark.parametrize(("aside", "lit"), [(0, 0), (1, 0.5), (1.5, 1)])
def test_shadow_hides_all_of_the_sun_behind_a_body_and_half_on_its_limb(name, radius_km, aside, lit):
    away = body(name) - body("SUN")
    away /= np.linalg.norm(away)
    across = np.cross(away, [0, 0, 1]) / np.linalg.norm(np.cross(away, [0, 0, 1]))
    position = body(name) + 30_000 * away + aside * radius_km * across
    found = extra_acceleration(ForceSet(radiation_pressure=True), ForceSet(), [*position, 0, 0, 0], 0.1)
    assert np.linalg.norm(found) / np.linalg.norm(sunlight(position)) == pytest.approx(lit, abs=0.02)


def test_albedo_is_the_light_summed_over_a_lambertian_earth():
    normals = np.random.default_rng(1).standard_normal((400_000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    to_sun, to_craft = body("SUN") - body("EARTH"), NRHO[:3] - body("EARTH")
    lit, seen = (np.maximum(normals @ line / np.linalg.norm(line), 0) for line in (to_sun, to_craft))
    share = 0.3 / np.pi * np.mean(lit * seen) * 4 * np.pi * c.EARTH_RADIUS_KM**2 / (to_craft @ to_craft)
    found = extra_acceleration(ForceSet(albedo=True), ForceSet(), NRHO, 200, area_to_mass=2.0)
    assert found == pytest.approx(
        1000 * share * np.linalg.norm(sunlight(NRHO[:3])) * to_craft / np.linalg.norm(to_craft), rel=0.02
    )


def test_relativity_is_the_schwarzschild_term():
    r, v = np.split(propagated(ForceSet(), NEAR_MOON, [15])[0], 2)
    size = np.linalg.norm(r)
    expected = c.MOON_GM / (299_792.458**2 * size**3) * ((4 * c.MOON_GM / size - v @ v) * r + 4 * (r @ v) * v)
    found = extra_acceleration(ForceSet(relativity=True), ForceSet(), NEAR_MOON, 30)
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)
