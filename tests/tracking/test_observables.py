"""The measurement model against light time solved here by brute force."""

import numpy as np
import pytest
from scipy.optimize import brentq

from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.spice import spice
from odtui.tracking import steps as kinds
from odtui.tracking.stations import dsn_station, geodetic_station
from odtui.tracking.trajectory import computed_values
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
    step["truth"], step["site"][0, :3], step["link"], step["tagged_at_transmit"] = (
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
    assert values[kinds.RANGE] == pytest.approx(ranges[2], abs=1e-6)
    assert values[kinds.FREQUENCY] == pytest.approx(rate, abs=5e-8)
    assert values[kinds.RANGE_RATE] == pytest.approx(rate, abs=2e-5)  # the two differ by a part v/c


@pytest.mark.parametrize("middle_s", [-30, 0, 30])
def test_integrated_doppler_is_the_change_of_range_over_its_interval(middle_s):
    start, end = (true_range(kinds.TWO_WAY, False, TIME + middle_s + offset) for offset in (-30, 30))
    assert modelled(kinds.TWO_WAY, False, 60, middle_s)[kinds.RANGE_RATE] == pytest.approx((end - start) / 60, abs=2e-6)


def test_stations_stand_on_the_ellipsoid_and_drift_with_their_plate():
    with spice() as toolkit:
        expected = toolkit.georec(np.radians(149.0), np.radians(-35.4), 0.55, 6378.137, 1 / 298.257223563)
    assert geodetic_station("Canberra", -35.4, 149.0, 550).position_km == pytest.approx(expected, abs=1e-9)
    drifted = np.array([-4461147.093, 2682439.239, -3674393.133]) + 21 * np.array([-0.0335, -0.0041, 0.0392])
    assert pytest.approx(drifted, abs=1e-3) == SITE * 1e3
