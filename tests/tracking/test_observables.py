"""The measurement model against light time solved here by brute force."""

import numpy as np
import pytest
from scipy.optimize import brentq

from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.spice import spice
from odtui.tracking import steps as kinds
from odtui.tracking.channels import FREQUENCY, RANGE, RANGE_RATE
from odtui.tracking.stations import dsn_station, geodetic_station
from odtui.tracking.trajectory import computed_values
from odtui.tracking.troposphere import set_corrections
from tests.support import EPOCH, NEAR_MOON, model_of, propagated

C = 299_792.458
FORCES, SITE, TIME = PRESETS["standard"], np.array(dsn_station("DSS-34", EPOCH).position_km), 128.0


def craft(time_s):
    """Earth-centred, as is `station`."""
    with spice() as toolkit:
        moon = toolkit.spkezr("MOON", EPOCH + TIME, "J2000", "NONE", "EARTH")[0]
        moon = toolkit.prop2b(403_503.0, moon, time_s - TIME)  # an ephemeris time has too few digits for this
    return (propagated(FORCES, NEAR_MOON, [time_s])[0] + moon)[:3]


def station(time_s):
    with spice() as toolkit:
        return toolkit.pxform("ITRF93", "J2000", EPOCH + time_s) @ SITE


def light_time(near, far, time_s, direction):
    place = near(time_s)
    return brentq(lambda lag: np.linalg.norm(far(time_s + direction * lag) - place) - C * lag, 1, 2, xtol=1e-15)


def true_range(link, transmit, time_s):
    direction = 1 if transmit else -1
    if link == kinds.GEOMETRIC:
        return np.linalg.norm(craft(time_s) - station(time_s))
    if link == kinds.ONE_WAY:
        return C * light_time(*((craft, station) if transmit else (station, craft)), time_s, direction)
    first = light_time(station, craft, time_s, direction)
    return C * (first + light_time(craft, station, time_s + direction * first, direction)) / 2


def modelled(link, transmit, count_s=0.0, middle_s=0.0):
    step = kinds.blank_steps(np.array([TIME]))
    step["truth"], step["receiver_km"][0], step["link"], step["tagged_at_transmit"] = (
        propagated(FORCES, NEAR_MOON, [TIME]),
        SITE,
        link,
        transmit,
    )
    step["count_s"], step["count_middle_s"] = count_s, middle_s
    return computed_values(model_of(FORCES, 300), step)[0]


LINKS = [
    (kinds.GEOMETRIC, False),
    *((link, transmit) for link in (kinds.ONE_WAY, kinds.TWO_WAY) for transmit in (False, True)),
]


@pytest.mark.parametrize(("link", "transmit"), LINKS)
def test_range_and_its_rate(link, transmit):
    values = modelled(link, transmit)
    ranges = [true_range(link, transmit, TIME + offset) for offset in (-8, -4, 0, 4, 8)]
    rate = (ranges[0] - 8 * ranges[1] + 8 * ranges[3] - ranges[4]) / 48
    assert values[RANGE] == pytest.approx(ranges[2], abs=1e-6)
    assert -299_792.458 * values[FREQUENCY] == pytest.approx(rate, abs=5e-8)
    assert values[RANGE_RATE] == pytest.approx(rate, abs=2e-5)  # the two differ by a part v/c


@pytest.mark.parametrize("middle_s", [-30, 0, 30])
def test_integrated_doppler_is_the_change_of_range_over_its_interval(middle_s):
    start, end = (true_range(kinds.TWO_WAY, False, TIME + middle_s + offset) for offset in (-30, 30))
    assert modelled(kinds.TWO_WAY, False, 60, middle_s)[RANGE_RATE] == pytest.approx((end - start) / 60, abs=2e-6)


def test_stations_stand_on_the_ellipsoid_and_drift_with_their_plate():
    with spice() as toolkit:
        expected = toolkit.georec(np.radians(149.0), np.radians(-35.4), 0.55, 6378.137, 1 / 298.257223563)
    assert geodetic_station("Canberra", -35.4, 149.0, 550).position_km == pytest.approx(expected, abs=1e-9)
    drifted = np.array([-4461147.093, 2682439.239, -3674393.133]) + 21 * np.array([-0.0335, -0.0041, 0.0392])
    assert pytest.approx(drifted, abs=1e-3) == SITE * 1e3


def corrected(corrections):
    step = kinds.blank_steps(np.array([TIME]))
    step["truth"], step["receiver_km"][0], step["link"] = propagated(FORCES, NEAR_MOON, [TIME]), SITE, kinds.TWO_WAY
    set_corrections(step, EPOCH, corrections)
    return computed_values(model_of(FORCES, 300), step)[0, RANGE]


def test_relativity_gives_the_barycentric_light_time():
    """Moyer's way: Shapiro delays of three bodies, the station scaled and contracted, and its clock's daily term."""
    with spice() as toolkit:
        earth, later = (toolkit.spkssb(399, EPOCH + TIME + offset, "J2000") for offset in (0, 1))
        bodies = {
            gm: toolkit.spkssb(body, EPOCH + TIME, "J2000") - earth
            for body, gm in ((10, 1.32712440041e11), (301, 4902.8), (399, 398_600.44))
        }
    velocity, sun_km = earth[3:], np.linalg.norm(bodies[1.32712440041e11][:3])

    def drift(time_s):
        return velocity * (time_s - TIME) + (later - earth)[3:] * (time_s - TIME) ** 2 / 2

    def antenna(time_s):
        place = station(time_s - velocity @ station(time_s) / C**2)
        return (
            drift(time_s)
            + place * (1 - 1.4808e-8 - 1.32712440041e11 / sun_km / C**2)
            - velocity * (velocity @ place) / (2 * C**2)
        )

    def leg(end, end_s, source):
        def miss(lag):
            start, total = source(end_s - lag), 0.0
            length = np.linalg.norm(end - start)
            for gm, body in bodies.items():
                ends = sum(
                    np.linalg.norm(place - drift(t) - body[:3] - body[3:] * (t - TIME))
                    for place, t in ((start, end_s - lag), (end, end_s))
                )
                total += 2 * gm / C**2 * np.log((ends + length) / (ends - length))
            return length + total - C * lag

        return end_s - brentq(miss, 1, 2, xtol=1e-15)

    def spacecraft(time_s):
        return craft(time_s) + drift(time_s)

    received_s = TIME + velocity @ station(TIME) / C**2
    bounce_s = leg(antenna(received_s), received_s, spacecraft)
    sent_s = leg(spacecraft(bounce_s), bounce_s, antenna)
    rate = 1 + 1.55052e-8 - 6.969e-10 - (1.32712440041e11 / sun_km + velocity @ velocity / 2) / C**2  # of TT
    round_trip_s = (received_s - sent_s) * rate - velocity @ (station(received_s) - station(sent_s)) / C**2
    assert abs(corrected(kinds.RELATIVITY) - corrected(0)) > 1e-3
    assert corrected(kinds.RELATIVITY) == pytest.approx(C * round_trip_s / 2, abs=2e-5)


def test_the_tide_lifts_a_station_towards_a_high_moon():
    """Under the Moon, its tide raises the ground by h₂ times the equilibrium tide."""
    with spice() as toolkit:
        bodies = [
            (toolkit.spkgps(body, EPOCH + TIME, "J2000", 399)[0], gm)
            for body, gm in ((301, 4902.8), (10, 1.3271244e11))
        ]
        site = (
            toolkit.pxform("J2000", "ITRF93", EPOCH + TIME) @ (up := bodies[0][0] / np.linalg.norm(bodies[0][0])) * 6378
        )
    lift_km = sum(
        0.6078
        * gm
        / 398_600.44
        * 6378.137**4
        / np.linalg.norm(at) ** 3
        * (1.5 * (up @ at / np.linalg.norm(at)) ** 2 - 0.5)
        for at, gm in bodies
    )
    steps = kinds.blank_steps(np.array([TIME, TIME]))
    steps["truth"], steps["receiver_km"], steps["link"], steps["corrections"] = (
        NEAR_MOON,
        site,
        kinds.TWO_WAY,
        [0, kinds.EARTH_TIDES],
    )
    assert np.diff(computed_values(model_of(FORCES, 300), steps)[:, 0])[0] == pytest.approx(-lift_km, abs=1e-6)
