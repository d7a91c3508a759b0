import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odtui.dynamics.spice import spice
from odtui.dynamics.timescales import SYSTEMS, format_epoch, parse_epoch, utc_days_to_et


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-01T00:00:00",
        "2016-12-31T23:59:60.5",
        "2017-01-01T00:00:00.25",
        "2022-334T15:39:37.5",
        "1985-03-09T11:00:01",
    ],
)
def test_utc_is_as_spice_has_it(text):
    with spice() as toolkit:
        assert parse_epoch(text) == pytest.approx(toolkit.str2et(text), abs=3e-7)


def test_the_other_systems_keep_their_offsets():
    utc = parse_epoch("2024-03-01T00:00:00")
    ahead = {system: utc - parse_epoch("2024-03-01T00:00:00", system) for system in ("TAI", "TT", "GPS")}
    assert ahead == pytest.approx({"TAI": 37, "TT": 69.184, "GPS": 18}, abs=1e-6)
    assert parse_epoch("2000-01-01T12:00:00 TDB") == 0


def test_a_colon_may_stand_before_the_fraction():
    assert parse_epoch("2022-334T15:39:37:500") == parse_epoch("2022-11-30T15:39:37.5")


@pytest.mark.parametrize(
    "text", ["2023-12-31T23:59:60", "2023-02-29", "2023-366T00:00:00", "01/02/2024", "2024-01-01T00:00 UT1"]
)
def test_a_time_that_never_was_is_refused(text):
    with pytest.raises(ValueError, match=r"not a|not supported"):
        parse_epoch(text)


@given(st.floats(-8e8, 1.5e9), st.sampled_from(SYSTEMS))
def test_text_and_seconds_go_both_ways(seconds, system):
    assert parse_epoch(format_epoch(seconds, system, 7), system) == pytest.approx(seconds, abs=6e-7)


def test_arrays_of_utc_are_as_spice_has_them_across_a_leap_second():
    with spice() as toolkit:
        expected = [toolkit.str2et(text) for text in ("2012-07-01T00:00:01.5", "2012-06-30T23:59:59.25")]
    found = utc_days_to_et(np.array([4565, 4564]), np.array([1, 86_399]), np.array([0.5, 0.25]))
    assert found == pytest.approx(expected, abs=1e-6, rel=0)
