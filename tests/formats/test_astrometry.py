import codecs
import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.errors import InputError
from odtui.formats.astrometry.observations import MAX_OBSERVATIONS
from odtui.formats.growing import GrowingFile
from odtui.formats.inspection import inspect_file
from odtui.formats.reading import read_tracking

MIDNIGHT = parse_epoch("2024-03-05T00:00:00")
# Seconds of the day, right ascension in seconds of time, declination in arcseconds, and the station.
SEEN = [(21_600.0, 76_950.99, -37.6, "703"), (32_400.0, 5.25, 163_810.4, "K19"), (43_200.0, 43_200.0, -3_661.1, "033")]


def in_parts(seconds, decimals):
    ticks = round(abs(seconds) * 10**decimals)
    minutes, rest = divmod(ticks, 60 * 10**decimals)
    return f"{minutes // 60:02} {minutes % 60:02} {rest / 10**decimals:0{3 + decimals}.{decimals}f}"


def mpc_line(time_s, across, up, station, kind="C", name="     AB12345"):
    date = f"2024 03 {5 + time_s / 86_400:09.6f}"
    return f"{name}  {kind}{date}{in_parts(across, 3)}{'-' if up < 0 else '+'}{in_parts(up, 2)}{'':21}{station}"


def as_mpc(seen):
    return "COD 703\nOBS A. Name\n" + "".join(f"{mpc_line(*each)}\n" for each in seen)


def cells(time_s, across, up, station):
    return station, f"{format_epoch(MIDNIGHT + time_s, digits=4)}Z", f"{across / 240:.9f}", f"{up / 3600:+.9f}"


def as_psv(seen):
    lines = ["# version=2022"]
    for index, each in enumerate(seen):  # each block has its columns in another order
        step = -1 if index % 2 else 1
        lines += ["# observatory", f"! mpcCode {each[3]}"]
        lines.append("|".join(["trkSub ", "stn", "obsTime  ", "ra ", "dec ", "remarks"][::step]))
        lines.append("|".join(["AB12345", *cells(*each), 'a 14" mirror, thin cloud'][::step]))
    return "\n".join(lines) + "\n"


def as_xml(seen):
    form = "<optical><trkSub>AB12345</trkSub><stn>{}</stn><obsTime>{}</obsTime><ra>{}</ra><dec>{}</dec></optical>\n"
    rows = "".join(form.format(*cells(*each)) for each in seen)
    return f'<?xml version="1.0"?>\n<ades version="2022"><obsBlock><obsData>\n{rows}</obsData></obsBlock></ades>\n'


def as_csv(seen):
    return "station,utc,ra_deg,dec_deg\n" + "".join(",".join(cells(*each)) + "\n" for each in seen)


def as_tdm(seen):
    text = "CCSDS_TDM_VERS = 2.0\n"
    for station, time, across, up in (cells(*each) for each in seen):
        text += f"META_START\nTIME_SYSTEM = UTC\nPARTICIPANT_1 = {station}\nPARTICIPANT_2 = AB12345\nPATH = 2,1\n"
        text += "ANGLE_TYPE = RADEC\nREFERENCE_FRAME = EME2000\nMETA_STOP\nDATA_START\n"
        text += f"ANGLE_1 = {time} {across}\nANGLE_2 = {time} {up}\nDATA_STOP\n"
    return text


WRITERS = [as_mpc, as_psv, as_xml, as_csv, as_tdm]


def read(data):
    path = Path("seen")
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_tracking(path)


def check(file, seen=SEEN):
    pairs = file.rows.reshape(-1, 2)
    assert pairs["time_et_s"][:, 0] - MIDNIGHT == pytest.approx([each[0] for each in seen], abs=0.044)
    assert pairs["value"] == pytest.approx(np.array([(15 * each[1], each[2]) for each in seen]), abs=0.008)
    assert [list(file.stations)[index] for index in pairs["station"][:, 0]] == [each[3] for each in seen]


observations = st.lists(
    st.tuples(
        st.floats(0, 86_000), st.floats(0, 86_399), st.floats(-324_000, 324_000), st.sampled_from(["703", "K19", "033"])
    ),
    min_size=1,
    max_size=4,
)


@pytest.mark.parametrize("write", WRITERS)
@settings(max_examples=25)
@given(
    seen=observations,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_what_is_written_is_read(write, seen, encoding, ending):
    check(read(write(seen).replace("\n", ending).encode(encoding)), seen)


@pytest.mark.parametrize("write", WRITERS)
@settings(max_examples=60)
@given(place=st.floats(0, 1), cut=st.integers(0, 9), junk=st.text('0123456789 .,|-+:<>"\nenX', max_size=4))
def test_a_damaged_file_gives_sound_angles_or_a_plain_error(write, place, cut, junk):
    text = write(SEEN)
    at = int(place * len(text))
    with contextlib.suppress(InputError):
        pairs = read(text[:at] + junk + text[at + cut :]).rows.reshape(-1, 2)
        assert np.isfinite(pairs["time_et_s"]).all()
        assert (np.abs(pairs["value"] - [648_000, 0]) <= [648_000, 324_000]).all()


@pytest.mark.parametrize("write", WRITERS)
def test_a_file_can_be_read_at_any_point_of_its_writing(write):
    text = write(SEEN)
    whole = read(text).rows["value"].tolist()
    for end in range(0, len(text), 23):
        Path("seen").write_text(text[:end])
        found = GrowingFile(Path("seen"), pytest.fail, None).read_whole().rows["value"].tolist()
        assert found == whole[: len(found)]


def test_a_spreadsheets_ades_reads_as_the_clean_one():
    rows = [";".join(["AB12345", *cells(*each)]).replace(".", ",").replace(";033", ";33") for each in SEEN]
    text = "\r\n".join(["# version=2022;;;;", '"! line a; b";;;;', "trkSub;stn;obsTime;ra;dec", *rows, ";;;;"])
    check(read(codecs.BOM_UTF8 + text.encode()))


def test_a_table_may_have_angles_in_parts():
    rows = [
        f"{cells(*each)[1]},{each[3]},{in_parts(each[1], 3)},{'-+'[each[2] > 0]}{in_parts(each[2], 2)}" for each in SEEN
    ]
    check(read("\n".join(["utc,station,RA,Dec", *rows]).replace(" ", ":")))
    with pytest.raises(InputError, match="ra needs one column, with its unit"):
        read(as_csv(SEEN).replace("_deg", ""))


@pytest.mark.parametrize(
    "columns",
    [
        "K240305:060000000320.629125  -00.0104444 ",
        "K240305.25       21.37527500 -000037600  ",
        "M060374.25       212230990   -00 00.62667",
        "2460374.75       21 22 30.99 -00 00 37.6 ",
    ],
)
def test_find_orbs_forms_of_the_80_columns(columns):
    line = mpc_line(*SEEN[0])
    file = read(f"{line[:15]}{columns}{line[56:]} 0.5 0.25\n")
    check(file, SEEN[:1])
    assert file.rows["sigma"].tolist() == [0.5, 0.25]


def test_rows_with_no_model_are_counted():
    lines = [mpc_line(*SEEN[0], kind) for kind in "CSsVvRrX"]
    others = ["observations from satellites", "observations by roving observers", "radar observations"]
    assert list(read("\n".join(lines)).unused.items()) == [(kind, 1) for kind in (*others, "withdrawn observations")]
    time = "2024-03-05T06:00:00Z"
    psv = f"stn|obsTime|ra|dec|rmsRA|rmsDec|sys\n703|{time}|1|2|0.3|0.4|\nC51|{time}|1|2|||ICRF_KM\n"
    file = read(f"{psv}247|{time}|1|2|||WGS84\ntrx|rcv|obsTime|delay\n251|251|{time}|2.5\n")
    assert list(file.unused) == others
    assert file.rows["sigma"].tolist() == [0.3, 0.4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (as_mpc(SEEN).replace("21 22 30", "21 72 30"), "line 3: .* over 59 minutes"),
        (as_mpc(SEEN).replace("\n     AB", "\nAB", 1), "line 3: .*leading spaces"),
        (as_psv(SEEN).replace("+45.5", "+95.5"), "line 9: the declination is 95.5"),
        (as_xml(SEEN).replace("<ra>0.02", "<ra>x"), "line 4: ra: .* not a finite number"),
        (as_xml(SEEN)[:-20], "the XML is broken"),
        (as_csv(SEEN).replace("K19", ""), "line 3: it names no station"),
    ],
)
def test_a_bad_row_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_oversized_astrometry_is_refused():
    with pytest.raises(InputError, match="over the limit of 200,000"):
        read(f"{mpc_line(*SEEN[0])}\n" * (MAX_OBSERVATIONS + 1))


@pytest.mark.parametrize("write", WRITERS)
def test_the_limit_is_of_observations_in_every_format(write, monkeypatch):
    monkeypatch.setattr("odtui.formats.astrometry.observations.MAX_OBSERVATIONS", len(SEEN))
    check(read(write(SEEN)))
    with pytest.raises(InputError, match="has 4 rows, over the limit of 3"):
        read(write([*SEEN, SEEN[0]]))


def test_inspect_tells_of_unknown_codes_and_several_objects():
    Path("seen").write_text(f"{mpc_line(*SEEN[0])}\n{mpc_line(*SEEN[1][:3], 'z_z', name='     CD67890')}\n")
    facts = str(inspect_file(Path("seen")))
    for words in ("MPC 80-column", "2 astrometric places", "the place of z_z", "several objects"):
        assert words in facts
