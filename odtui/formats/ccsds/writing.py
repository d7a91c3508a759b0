"""Writes OEM and TDM files.

This is done by hand because the standards allow a number 16 digits, and the libraries print up to 30.
"""

import datetime
import html
import itertools
import math
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.timescales import format_epoch
from odtui.formats.ccsds.names import distinct_names, plain_name
from odtui.formats.ccsds.syntax import COVARIANCE_TAGS, STATE_TAGS
from odtui.formats.output import replacing
from odtui.tracking.channels import ARCSEC_PER_DEG, RANGE, RANGE_RATE
from odtui.tracking.steps import GEOMETRIC, is_of_angles
from odtui.transliteration import ERROR_HANDLER, printable

_LINES_A_REPORT = 2000
_DIGITS = 6  # of a second; the next is the round-off of an ephemeris time
_LAGRANGE_DEGREE = 7
_UNNAMED = "SPACECRAFT"
_SCHEMA = "https://sanaregistry.org/r/ndmxml_unqualified/ndmxml-2.0.0-master-2.0.xsd"


class OemSegment(NamedTuple):
    """A stretch with no burn in it."""

    times_et_s: Array
    states: Array
    covariances: Sequence[tuple[float, Array]] = ()  # each with its time
    comments: Sequence[str] = ()


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")


def _epoch(time_et_s: float) -> str:
    return format_epoch(time_et_s, "UTC", _DIGITS)


def _numbers(values: Array) -> list[str]:
    return [f"{value:.15e}" for value in values.tolist()]


def _keywords(values: dict[str, str]) -> Iterator[str]:
    return (f"{key} = {value}" for key, value in values.items())


def _element(name: str, values: dict[str, str]) -> str:
    children = "".join(f"\n  <{key}>{html.escape(value)}</{key}>" for key, value in values.items())
    return f"<{name}>{children}\n</{name}>"


def _write(path: Path, lines: Iterator[str]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        file.writelines(f"{line}\n" for line in lines)


def _oem_metadata(name: str, center: str, segment: OemSegment) -> dict[str, str]:
    object_id = "UNKNOWN" if name == _UNNAMED else plain_name(name)
    metadata = {"OBJECT_NAME": plain_name(name), "OBJECT_ID": object_id, "CENTER_NAME": center, "REF_FRAME": "ICRF"}
    first, last = map(_epoch, segment.times_et_s[[0, -1]].tolist())
    metadata |= {"TIME_SYSTEM": "UTC", "START_TIME": first, "STOP_TIME": last}
    if (count := len(segment.states)) > 1:
        metadata |= {"INTERPOLATION": "HERMITE", "INTERPOLATION_DEGREE": str(min(2 * count - 1, 7))}
    return metadata


def _comment_lines(segment: OemSegment) -> Iterator[str]:
    """A segment's comments in printable ASCII, on lines short enough for any reader."""
    for comment in segment.comments:
        spelt = re.sub(r"(?<=\d)σ", " σ", printable(comment)).replace("σ", "sigma").replace("Δv", "delta-v")
        yield from textwrap.wrap(spelt.encode("ascii", ERROR_HANDLER).decode(), 100)


def _oem_kvn(name: str, center: str, segments: Sequence[OemSegment]) -> Iterator[str]:
    yield from _keywords({"CCSDS_OEM_VERS": "2.0", "CREATION_DATE": _now(), "ORIGINATOR": "ODTUI"})
    for segment in segments:
        yield from ("", "META_START", *_keywords(_oem_metadata(name, center, segment)), "META_STOP", "")
        yield from (f"COMMENT {line}" for line in _comment_lines(segment))
        for time_et_s, state in zip(segment.times_et_s.tolist(), segment.states, strict=True):
            yield " ".join([_epoch(time_et_s), *_numbers(state)])
        if segment.covariances:
            yield "\nCOVARIANCE_START"
            for time_et_s, matrix in segment.covariances:
                yield f"EPOCH = {_epoch(time_et_s)}"
                yield from (" ".join(_numbers(matrix[row, : row + 1])) for row in range(6))
            yield "COVARIANCE_STOP"


def _oem_xml(name: str, center: str, segments: Sequence[OemSegment]) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<oem xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
    yield f'  xsi:noNamespaceSchemaLocation="{_SCHEMA}"\n  id="CCSDS_OEM_VERS" version="2.0">'
    yield _element("header", {"CREATION_DATE": _now(), "ORIGINATOR": "ODTUI"}) + "\n<body>"
    for segment in segments:
        yield from ("<segment>", _element("metadata", _oem_metadata(name, center, segment)), "<data>")
        yield from (f"<COMMENT>{html.escape(line)}</COMMENT>" for line in _comment_lines(segment))
        for time_et_s, state in zip(segment.times_et_s.tolist(), segment.states, strict=True):
            yield _element("stateVector", dict(zip(STATE_TAGS, [_epoch(time_et_s), *_numbers(state)], strict=True)))
        for time_et_s, matrix in segment.covariances:
            triangle = dict(zip(COVARIANCE_TAGS, _numbers(matrix[np.tril_indices(6)]), strict=True))
            yield _element("covarianceMatrix", {"EPOCH": _epoch(time_et_s)} | triangle)
        yield "</data>\n</segment>"
    yield "</body>\n</oem>"


def _reporting(lines: Iterator[str], expected: int, progress: Callable[[float], None]) -> Iterator[str]:
    for number, line in enumerate(lines, start=1):
        if number % _LINES_A_REPORT == 0:
            progress(number / expected)
        yield line


def write_oem(
    path: Path, name: str, center: str, segments: Sequence[OemSegment], progress: Callable[[float], None] | None = None
) -> None:
    """Write states in the ICRF, as XML if the file's name ends that way. `progress` takes the share written."""
    is_xml = path.suffix.lower() == ".xml"
    lines = _oem_xml(name, center, segments) if is_xml else _oem_kvn(name, center, segments)
    if progress:
        lines_a_covariance = 1 if is_xml else 7
        expected = sum(len(each.states) + lines_a_covariance * len(each.covariances) for each in segments)
        lines = _reporting(lines, expected, progress)
    _write(path, lines)


def _gmat_kvn(name: str, center: str, segments: Sequence[OemSegment]) -> Iterator[str]:
    yield "CCSDS_OEM_VERS = 1.0"
    yield from (f"COMMENT {line}" for segment in segments for line in _comment_lines(segment))
    yield from _keywords({"CREATION_DATE": _now(), "ORIGINATOR": "ODTUI"})
    for segment in segments:
        metadata = _oem_metadata(name, center.title(), segment)
        degree = min(len(segment.states) - 1, _LAGRANGE_DEGREE)
        metadata |= {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": str(degree)}
        yield from ("", "META_START", *_keywords(metadata), "META_STOP", "")
        for time_et_s, state in zip(segment.times_et_s.tolist(), segment.states, strict=True):
            yield " ".join([_epoch(time_et_s), *_numbers(state)])


def write_gmat_oem(path: Path, name: str, center: str, segments: Sequence[OemSegment]) -> None:
    """Write the one form that GMAT reads: KVN of version 1.0, which has no covariance, for Lagrange's method."""
    _write(path, _gmat_kvn(name, center, segments))


def _tdm_comments(steps: Array, round_trip: bool) -> Iterator[str]:
    timed = steps["link"] != GEOMETRIC
    if timed.all():
        light = "with"
    elif timed.any():
        light = "partly without"
    else:
        light = "without"
    convention = "Ranges are of the round trip" if round_trip else "Two-way values are half the round trip"
    yield f"COMMENT Simulated, {light} light time. {convention}."
    yield "COMMENT The bands are nominal: no value depends on them."


def _tdm_metadata(times_et_s: Array, sender: str, tracked: str) -> dict[str, str]:
    """GMAT's converter needs the times, the bands, CORRECTIONS_APPLIED, and the unit in capitals."""
    return {
        "TIME_SYSTEM": "UTC",
        "START_TIME": _epoch(float(times_et_s[0])),
        "STOP_TIME": _epoch(float(times_et_s[-1])),
        "PARTICIPANT_1": sender,
        "PARTICIPANT_2": tracked,
        "MODE": "SEQUENTIAL",
        "PATH": "1,2,1",
        "TRANSMIT_BAND": "X",
        "RECEIVE_BAND": "X",
        "TIMETAG_REF": "RECEIVE",
        "RANGE_UNITS": "KM",
        "CORRECTIONS_APPLIED": "YES",
    }


def _radio_segment(times_et_s: Array, steps: Array, ends: Sequence[str], round_trip: bool) -> Iterator[str]:
    yield from ("", "META_START", *_keywords(_tdm_metadata(times_et_s, *ends)), "META_STOP", "DATA_START")
    types = (("RANGE", RANGE, 2 if round_trip else 1), ("DOPPLER_INSTANTANEOUS", RANGE_RATE, 1))
    for time_et_s, values in zip(times_et_s.tolist(), steps["values"].tolist(), strict=True):
        for key, channel, legs in types:
            if not math.isnan(values[channel]):
                yield f"{key} = {_epoch(time_et_s)} {legs * values[channel]:.15e}"
    yield "DATA_STOP"


def _angle_segment(times_et_s: Array, steps: Array, ends: Sequence[str]) -> Iterator[str]:
    metadata = _tdm_metadata(times_et_s, *ends) | {"PATH": "2,1", "ANGLE_TYPE": "RADEC", "REFERENCE_FRAME": "ICRF"}
    for key in ("TRANSMIT_BAND", "RECEIVE_BAND", "RANGE_UNITS", "CORRECTIONS_APPLIED"):
        del metadata[key]
    yield from ("", "META_START", "COMMENT Astrometric places.", *_keywords(metadata), "META_STOP", "DATA_START")
    angles_deg = np.take_along_axis(steps["values"], steps["angle_channels"], axis=1) / ARCSEC_PER_DEG
    for time_et_s, pair in zip(times_et_s.tolist(), angles_deg.tolist(), strict=True):
        for number, value in enumerate(pair, start=1):
            yield f"ANGLE_{number} = {_epoch(time_et_s)} {value:.12f}"
    yield "DATA_STOP"


def _tdm_kvn(
    epoch_et_s: float, steps: Array, participants: Sequence[tuple[str, str]], round_trip: bool
) -> Iterator[str]:
    yield "CCSDS_TDM_VERS = 2.0"
    yield from _tdm_comments(steps, round_trip)
    yield from _keywords({"CREATION_DATE": _now(), "ORIGINATOR": "ODTUI"})
    written = distinct_names(itertools.chain(*participants))
    by_telescope = is_of_angles(steps)
    for index in np.unique(steps["station"]):
        ends = [written[name] for name in participants[index]]
        own = steps["station"] == index
        if len(radio := steps[own & ~by_telescope]):
            yield from _radio_segment(epoch_et_s + radio["time_s"], radio, ends, round_trip)
        if len(angles := steps[own & by_telescope]):
            yield from _angle_segment(epoch_et_s + angles["time_s"], angles, ends)


def write_tdm(
    path: Path, epoch_et_s: float, steps: Array, participants: Sequence[tuple[str, str]], round_trip: bool = False
) -> None:
    """Write two-way range and Doppler, and angles, in segments by pair of participants.

    Range is half the round trip, or the whole. Doppler is the plain range rate either way.
    """
    _write(path, _tdm_kvn(epoch_et_s, steps, participants, round_trip))
