import numpy as np
import pytest

from odtui.errors import InputError
from odtui.formats.reading import read_tracking
from odtui.planning.planner import plan_problem
from odtui.tracking import channels
from odtui.tracking import steps as kinds
from tests.formats.samples import NEW_YEAR_TDB, SAVINGS, saved, tdm
from tests.support import EKF, records, scenario

RANGE, RATE = "RANGE = 2024-01-01T00:10:00 400000.5", "DOPPLER_INSTANTANEOUS = 2024-001T00:20:00 -0.25"
CSV = "tdb,station,range_km,range_rate_km_s\n2024-01-01T00:10:00,DSS-24,400000.5,\n2024-01-01T00:20:00,DSS-24,,-0.25\n"
EXPECTED = [(NEW_YEAR_TDB + 600, 400000.5, channels.RANGE), (NEW_YEAR_TDB + 1200, -0.25, channels.RANGE_RATE)]


def rows(text):
    return read_tracking(saved(text)).rows


def plan(*texts, **tracking):
    files = [saved(text, f"data{n}.txt") for n, text in enumerate(texts)]
    return plan_problem(
        scenario(duration_days=None, truth=None, tracking={"file": files, "two_way": "half", **tracking})
    ).dataset


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("text", [tdm(RANGE, RATE), CSV], ids=["tdm", "csv"])
def test_tracking_reads_the_same_however_it_was_saved(text, saving):
    assert rows(SAVINGS[saving](text))[["time_et_s", "value", "channel"]].tolist() == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";").replace(".", ","),
        "Pass of 1 January\n\n" + CSV.replace(",", "\t"),
        CSV.replace("range_km", "Range (m)").replace("400000.5", "400000500"),
        '"' + CSV.replace(",", '","').replace("\n", '"\n"')[:-1] + ",,,\n",
    ],
)
def test_a_csv_may_come_from_a_spreadsheet(text):
    assert rows(text)[["time_et_s", "value", "channel"]].tolist() == EXPECTED


def test_range_may_be_in_seconds_and_await_its_correction():
    keys = {"RANGE_UNITS": "s", "RANGE_MODULUS": 0.5, "CORRECTION_RANGE": 0.25}
    waiting, applied = (
        rows(tdm("RANGE = 2024-01-01T00:00:00 1", CORRECTIONS_APPLIED=done, **keys))[0] for done in ("NO", "YES")
    )
    assert [waiting["value"], applied["value"], waiting["modulus_km"]] == pytest.approx(
        np.array([1.25, 1, 0.5]) * 299_792.458
    )


@pytest.mark.parametrize(("reference", "middle_s"), [("START", 5), ("MIDDLE", 0), ("END", -5)])
def test_a_doppler_count_knows_its_interval(reference, middle_s):
    text = tdm(
        "DOPPLER_INTEGRATED = 2024-01-01T00:00:00 1",
        INTEGRATION_INTERVAL=10,
        INTEGRATION_REF=reference,
        TIMETAG_REF="TRANSMIT",
    )
    assert rows(text)[["count_s", "count_middle_s", "tagged_at_transmit"]].tolist() == [(10, middle_s, 1)]


def test_a_received_frequency_gets_its_offset():
    found = rows(tdm("RECEIVE_FREQ_1 = 2024-01-01T00:00:00 -12.5", PATH="2,1", FREQ_OFFSET=2.2e9))
    assert found[["value", "link"]].tolist() == [(2.2e9 - 12.5, kinds.ONE_WAY)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tdm(RANGE, RANGE_UNITS="RU"), "no file gives the uplink of DSS-24"),
        (tdm(RANGE, RANGE_UNITS="RU", RANGE_MODE="CONSTANT"), r"line 10: range in range units \(RU\)"),
        (tdm(RANGE, RECEIVE_DELAY=1e-5), "line 10: RECEIVE_DELAY does not say whose it is"),
        (tdm(RANGE).replace("PATH = 1,2,1\n", ""), "one-way or two-way. Add PATH"),
        (CSV.replace("2024-01-01T", "01/02/2024 "), "line 2: .* set date_order to day_first or month_first"),
        (CSV.replace("400000.5", "400000.5 m"), "line 2: range_km: '400000.5 m' is not in km"),
        (CSV.replace("_s\n", "_s\n,,m,km/s\n"), "line 1: range_km has the unit m below it"),
        (CSV.replace("400000.5", '"400,000"').replace("-0.25", "1"), "may mark decimals or thousands"),
        (tdm(RANGE, PATH="1,2,3,2,1", PARTICIPANT_3="RELAY"), "a relayed link"),
        (tdm(RATE, "TRANSMIT_FREQ_RATE_1 = 2024-01-01T00:00:00 0.4"), "no frequency to start from"),
        (tdm(RANGE, RANGE_UNIT="s"), "line 10: RANGE_UNIT is not a TDM metadata keyword. Did you mean RANGE_UNITS"),
        (tdm(RANGE, "", "RANGE = 2024-01-01T00:11:00 nan"), "line 14: 'nan' is not a finite number"),
        (tdm(RANGE, closed=False), "ends before DATA_STOP.*--follow"),
        (tdm(RANGE, PARTICIPANT_1="Nowhere"), "line 6: unknown station Nowhere"),
        (tdm("ANGLE_1 = 2024-01-01T00:00:00 10"), r"nothing to use \(1 ANGLE_1\)"),
        (CSV.replace("400000.5", "4oo"), "line 2: range_km: '4oo'"),
        (CSV.replace("400000.5", "400,000.5"), "line 2: this row has 5 values"),
        (CSV.replace("2024-01-01T00:10:00", "#VALUE!"), "line 2: '#VALUE!' is not an epoch"),
        (CSV.replace("2024-01-01T00:20:00", "#N/A"), "line 3: '#N/A' is not an epoch"),
        (CSV.replace("5,\n", "5,,\n").replace("25\n", "25,\n") + "oops\n", "line 4: this row has 1 values"),
        (CSV.replace("range_km", "range"), "line 1: range needs one column, with its unit"),
        (CSV.replace("tdb", "time"), "line 2: .* names no time system"),
        ('<?xml version="1.0"?>\n<!DOCTYPE t [<!ENTITY a "b">]>\n<tdm id="x">&a;</tdm>', "line 2: .* no DOCTYPE"),
        ("<tdm >" + "<a>" * 5000, "nests deeper than 32"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        plan(text)


def test_unsorted_rows_of_several_files_and_stations_become_steps():
    other = tdm(RATE, RANGE, "ANGLE_1 = 2024-01-01T00:00:00 10", PARTICIPANT_1="Tid")
    data = plan(tdm(RATE, RANGE, RANGE), other, aliases={"Tid": "DSS-34"}, two_way="round_trip")
    measured = data.steps[data.steps["link"] > 0]
    assert [data.stations[i] for i in measured["station"]] == ["DSS-24", "DSS-34"] * 2
    assert np.nansum(measured["values"], axis=1).tolist() == [200000.25] * 2 + [-0.125] * 2
    assert data.notes[:2] == ["data1.txt: not used: 1 ANGLE_1", "left out: 1 measurement exactly repeating another"]


def test_a_range_modulus_leaves_the_same_innovation():
    found = [
        records(duration_days=None, filters=EKF, tracking={"file": saved(text), "two_way": "half"})["ekf"][
            "innovation"
        ][-1, 0]
        for text in (
            tdm(RANGE.replace("400000.5", "424000.5")),
            tdm(RANGE.replace("400000.5", "24000.5"), RANGE_MODULUS=100_000),
        )
    ]
    assert found[0] == pytest.approx(found[1], abs=1e-9)
