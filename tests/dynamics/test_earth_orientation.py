import naif_eop_high_prec
import numpy as np
import pytest
import spiceypy

from odtui.dynamics import ephemeris
from odtui.dynamics.earth_orientation import last_measured_et_s
from odtui.dynamics.ephemeris import Span, ephemeris_table
from odtui.dynamics.spice import spice
from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.planning.planner import plan_problem
from tests.support import DAY, scenario


def test_no_station_jumps_where_one_kernel_takes_over_from_another():
    with spice() as toolkit:
        seam_et_s = float(np.ceil(toolkit.pckcov(naif_eop_high_prec.eop_high_prec, 3000, toolkit.cell_double(9))[1]))
        before = toolkit.pxform("J2000", "ITRF93", seam_et_s - 3000)
    table, times_s = ephemeris_table(Span(seam_et_s - 4000, 8000)), np.arange(1000, 7000, 10.0)
    axes = ephemeris.evaluate(table, times_s, ephemeris.EARTH_AXES, 9).reshape(-1, 3, 3)
    assert axes[0] == pytest.approx(before, abs=1e-9)
    speeds = np.linalg.norm(np.diff(axes.mT @ [6378.0, 0, 0], axis=0), axis=1) / 10
    assert np.ptp(speeds) < 1e-7  # km/s


def test_a_run_is_told_when_the_orientation_is_predicted():
    def notes(days):
        return " ".join(
            plan_problem(scenario(epoch=format_epoch(last_measured_et_s() + days * DAY), duration_days=1)).dataset.notes
        )

    assert (notes(-2), "orientation is predicted after" in notes(2)) == ("", True)


def test_a_script_may_clear_spices_kernels():
    with spice() as toolkit:
        expected = toolkit.pxform("J2000", "MOON_PA", 0.0)
    for clear in (spiceypy.kclear, spiceypy.clpool):
        clear()
        with spice() as toolkit:
            assert np.array_equal(toolkit.pxform("J2000", "MOON_PA", 0.0), expected)


def test_utc_before_1972_runs_at_its_own_rate():
    """TAI − UTC was 4.2131700 s + (MJD − 39126) × 0.002592 s, by the US Naval Observatory's table."""
    lag_s = parse_epoch("1968-06-01T12:00:00 UTC") - parse_epoch("1968-06-01T12:00:00 TAI")
    assert lag_s == pytest.approx(4.21317 + (40_008.5 - 39_126) * 0.002592, abs=1e-6)
    assert format_epoch(parse_epoch("1968-06-01T12:00:00.25"), digits=5) == "1968-06-01T12:00:00.25000"
    with pytest.raises(ValueError, match="no UTC before 1960"):
        parse_epoch("1959-12-31")
