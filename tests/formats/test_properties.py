"""Seeded property tests of the parsers."""

import contextlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from odtui import load_scenario
from odtui.errors import InputError
from odtui.formats.inspection import inspect_file
from odtui.formats.reading import read_tracking
from odtui.formats.text import parse_number
from odtui.paths import CONFIGS
from odtui.planning.planner import plan_problem
from tests.formats.samples import OEM, saved, tdm
from tests.formats.test_tracking_files import CSV, RANGE, RATE

NUMBERS = st.floats(-1e12, 1e12)
HORIZONS = """Target body name: Probe (-1)
Center body name: Moon (301)
Center-site name: BODY CENTER
Output units    : KM-S
Output type     : GEOMETRIC cartesian states
Reference frame : ICRF
$$SOE
2460310.500000000 = A.D. 2024-Jan-01 00:00:00.0000 TDB
 X = 9.0E+03 Y = 0.0E+00 Z = 0.0E+00
 VX= 1.0E+00 VY= 0.0E+00 VZ= 0.0E+00
2460310.541666667 = A.D. 2024-Jan-01 01:00:00.0000 TDB
 X = 1.26E+04 Y = 0.0E+00 Z = 0.0E+00
 VX= 1.0E+00 VY= 0.0E+00 VZ= 0.0E+00
$$EOE
"""
XML = """<?xml version="1.0"?><tdm id="CCSDS_TDM_VERS" version="2.0"><body><segment><metadata>
<TIME_SYSTEM>UTC</TIME_SYSTEM><PARTICIPANT_1>DSS-24</PARTICIPANT_1><PARTICIPANT_2>P</PARTICIPANT_2><PATH>1,2,1</PATH>
</metadata><data><observation><EPOCH>2024-01-01T00:00:00</EPOCH><RANGE>4e5</RANGE></observation></data></segment></body></tdm>
"""
TRUTH = "et_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n757339200,9000,0,0,1,0,0\n757339260,9060,0,0,1,0,0\n"
SAMPLES = [OEM, tdm(RANGE, RATE), CSV, TRUTH, HORIZONS, XML]
SCRAPS = st.sampled_from(
    [*'\n\t ,;:=-.#"<>&*[]{}09e\0é', "1e999", "9" * 30, "nan", "null", "META_START\n", "$$EOE", ""]
)


@st.composite
def damaged(draw, texts):
    text = draw(st.sampled_from(texts))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        text = text[:at] + draw(SCRAPS) + text[at + draw(st.sampled_from([0, 1, 3, 20, 1000])) :]
    return text


def test_the_samples_are_sound():
    assert all(dict(inspect_file(saved(text)))["span"].startswith(("2023-12-31", "2024-01-01")) for text in SAMPLES)


@settings(max_examples=1500)
@given(damaged(SAMPLES))
def test_a_damaged_data_file_is_read_or_refused_by_name(text):
    try:
        assert dict(inspect_file(saved(text)))["format"]
    except InputError as error:
        assert str(error).startswith("data.txt")


@settings(max_examples=400)
@given(damaged([(CONFIGS / f"{name}.yaml").read_text() for name in ("nrho", "thesis", "crewed", "burn")]))
def test_a_damaged_scenario_is_planned_or_refused_by_name(text):
    try:
        assert len(plan_problem(load_scenario(saved(text, "case.yaml"))).dataset.steps)
    except InputError as error:
        assert ".yaml" in str(error)


@given(st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=8), st.sampled_from([",.", ";,", "\t.", "\t,", "|."]))
def test_every_digit_of_a_csv_survives(pairs, marks):
    lines = [["et_s", "station", "range_km"], *([repr(time), "DSS-24", repr(value)] for time, value in pairs)]
    text = "".join(marks[0].join(cell.replace(".", marks[1]) for cell in line) + "\n" for line in lines)
    assert read_tracking(saved(text)).rows[["time_et_s", "value"]].tolist() == [pair for pair in pairs if pair[1]]


@given(st.sampled_from([tdm(RANGE, RATE), CSV, XML]), st.data())
def test_any_beginning_of_a_growing_file_gives_a_beginning_of_its_rows(text, data):
    whole, warnings = read_tracking(saved(text)).rows, []
    part = read_tracking(saved(text[: data.draw(st.integers(0, len(text)))]), warnings.append).rows
    assert np.array_equal(part, whole[: len(part)])
    assert not warnings


@given(st.text(alphabet="0123456789+-.eE_ nafi", max_size=8))
def test_a_number_is_read_as_python_reads_it_or_not_at_all(text):
    with contextlib.suppress(ValueError):
        assert parse_number(text) == float(text)
        assert "_" not in text
