"""One set of measurements, as spreadsheets save it."""

import pytest

from odtui.formats.reading import read_tracking
from tests.formats.samples import NEW_YEAR_TDB, saved

PLAIN = "tdb,station,range_km,range_rate_km_s\n2024-01-13T13:10:05,DSS-24,400000.5,-0.25\n"
TIME_ET_S = NEW_YEAR_TDB + 12 * 86_400 + 13 * 3600 + 605


def found(text, **options):
    file = read_tracking(saved(text), **options)
    return file.rows["time_et_s"][0], file.rows["value"].tolist(), " ".join(file.notes)


@pytest.mark.parametrize(
    "date",
    [
        "13/01/2024 13:10:05", "1/13/2024 1:10:05 PM", "13.01.2024 13:10:05", "13-Jan-24 13:10:05", "20240113T131005",
        '"January 13, 2024 1:10:05 pm"', "2024.01.13 13:10:05", "45304.5486689815",
    ],
)  # fmt: skip
def test_a_date_in_any_usual_form(date):
    assert found(PLAIN.replace("2024-01-13T13:10:05", date))[:2] == (TIME_ET_S, [400000.5, -0.25])


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("400000.5", '"400,000.5"'),
        PLAIN.replace("400000.5", "400'000.5"),
        PLAIN.replace(",", ";").replace("400000.5", "400.000,5").replace("0.25", "0,25"),
        PLAIN.replace("400000.5", "400000.5 km").replace("0.25", "0.25 km/s"),
        PLAIN.replace("range_km", "range").replace("400000.5", "400000500 m"),
        PLAIN.replace("_km_s\n", "\nTDB,,[km],(km/s)\n").replace("range_km", "range").replace("tdb", "time"),
        PLAIN.replace("_s\n", "_s,remarks\n"),
        PLAIN.replace("_s\n", "_s,remarks\n").replace("25\n", '25,"two\nlines"\n'),
        PLAIN.replace("25\n", "25,,\n"),
        PLAIN.replace("tdb", "date,time_tdb").replace("13T", "13,"),
    ],
)
def test_numbers_units_and_ragged_rows(text):
    assert found(text)[:2] == (TIME_ET_S, [400000.5, -0.25])


def test_the_scenario_settles_the_order_of_day_and_month():
    text = PLAIN.replace("2024-01-13T", "02/01/2024 ")
    days = [(found(text, date_order=order)[0] - NEW_YEAR_TDB) // 86_400 for order in ("day_first", "month_first")]
    assert days == [1, 31]


@pytest.mark.parametrize(
    ("column", "days"), [("jd_tdb", "2460310.50081018518519"), ("mjd_tdb", "60310.00081018518519")]
)
def test_a_count_of_days_keeps_its_digits(column, days):
    assert found(PLAIN.replace("tdb", column).replace("2024-01-13T13:10:05", days))[0] == NEW_YEAR_TDB + 70


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (PLAIN.replace("tdb", "jd_tdb").replace("2024-01-13T13:10:05", "2460310.50081"), "in steps of 864 ms"),
        (PLAIN.replace("2024-01-13T13:10:05", "13/01/2024 13:10"), "the times have no seconds"),
        (PLAIN.replace(",-0.25", ""), "1 row from line 2 stop short"),
        (PLAIN + "2024-01-13T13:11:05,DSS-24,0,0\n", "2 zeros from line 3"),
        (PLAIN.replace("DSS-24", "Téléscope").encode("cp1252"), "line 2 is not UTF-8, and is read as Windows-1252"),
    ],
)
def test_what_is_assumed_is_said(text, note):
    assert note in found(text)[2]
