"""Reads CCSDS Tracking Data Messages."""

import re
from collections import Counter

import numpy as np

from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.timescales import parse_epoch
from odtui.errors import suggest
from odtui.formats.ccsds.syntax import Entry, Segment, read_segments
from odtui.formats.measurements import MEASUREMENT, Measurement, TrackingFile
from odtui.formats.text import Document, parse_number
from odtui.tracking.steps import FREQUENCY, ONE_WAY, RANGE, RANGE_RATE, TWO_WAY

_CHANNELS = {"RANGE": RANGE, "DOPPLER_INSTANTANEOUS": RANGE_RATE, "DOPPLER_INTEGRATED": RANGE_RATE}
_CHANNELS |= {"RECEIVE_FREQ": FREQUENCY}
_OTHER_TYPES = (
    "ANGLE CARRIER_POWER CLOCK_BIAS CLOCK_DRIFT DOPPLER_COUNT DOR MAG PC_N0 PR_N0 PRESSURE RCS RECEIVE_PHASE_CT "
    "RHUMIDITY STEC TEMPERATURE TRANSMIT_FREQ TRANSMIT_FREQ_RATE TRANSMIT_PHASE_CT TROPO_DRY TROPO_WET VLBI_DELAY"
).split()  # fmt: skip
_METADATA = (
    "TRACK_ID DATA_TYPES TIME_SYSTEM START_TIME STOP_TIME PARTICIPANT MODE PATH EPHEMERIS_NAME TRANSMIT_BAND "
    "RECEIVE_BAND TURNAROUND_NUMERATOR TURNAROUND_DENOMINATOR TIMETAG_REF INTEGRATION_INTERVAL INTEGRATION_REF "
    "FREQ_OFFSET RANGE_MODE RANGE_MODULUS RANGE_UNITS ANGLE_TYPE REFERENCE_FRAME INTERPOLATION INTERPOLATION_DEGREE "
    "DOPPLER_COUNT_BIAS DOPPLER_COUNT_SCALE DOPPLER_COUNT_ROLLOVER TRANSMIT_DELAY RECEIVE_DELAY DATA_QUALITY "
    "CORRECTION_ANGLE CORRECTION_DOPPLER CORRECTION_MAG CORRECTION_RANGE CORRECTION_RCS CORRECTION_RECEIVE "
    "CORRECTION_TRANSMIT CORRECTION_ABERRATION_YEARLY CORRECTION_ABERRATION_DIURNAL CORRECTIONS_APPLIED"
).split()  # fmt: skip
_CORRECTIONS = {RANGE: "CORRECTION_RANGE", RANGE_RATE: "CORRECTION_DOPPLER", FREQUENCY: "CORRECTION_RECEIVE"}
_MIDDLE_FROM_TAG = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_LONGEST_COUNT_S = 3600.0

Reading = tuple[int, float, float]  # line, ephemeris time, value


def _stem(key: str) -> str:
    return key[:-2] if re.search(r"_[1-5]$", key) else key


def _reading(entry: Entry, system: str | None) -> Reading:
    if _stem(entry.key) not in (*_CHANNELS, *_OTHER_TYPES):
        if not entry.key:
            raise ValueError("a data row is KEYWORD = epoch value")
        raise ValueError(f"{entry.key[:40]} is not a TDM data type ({suggest(entry.key, [*_CHANNELS, *_OTHER_TYPES])})")
    words = entry.value.split()
    if len(words) != 2:
        raise ValueError(f"{entry.key} takes an epoch and one number")
    return entry.line, parse_epoch(words[0], system or "TDB"), parse_number(words[1])


def _readings(segment: Segment) -> dict[str, list[Reading]]:
    """By data type. The time system matters only where there is something to use."""
    keys = {entry.key for entry in segment.data}
    usable = any(_stem(key) in _CHANNELS for key in keys)
    system = segment.time_system() if usable or segment.text("TIME_SYSTEM", "").upper() == "UTC" else None
    readings: dict[str, list[Reading]] = {}
    for entry in segment.data:
        try:
            reading = _reading(entry, system)
            readings.setdefault(entry.key, []).append(reading)
        except ValueError as error:
            segment.document.bad_row(entry.line, error)
    return readings


def _path(segment: Segment) -> list[str]:
    if not re.fullmatch(r"[1-5](\s*,\s*[1-5])+", segment.text("PATH")):
        raise segment.error("PATH", "PATH is a list of participants' numbers. Write it as 1,2,1 or 2,1.")
    return [segment.text(f"PARTICIPANT_{n.strip()}").strip("'\"‘’“”") for n in segment.text("PATH").split(",")]


def _delays(segment: Segment) -> list[str]:
    return [key for key in segment.metadata if _stem(key).endswith("_DELAY") and segment.number(key)]


def _obstacle(segment: Segment, readings: dict[str, list[Reading]]) -> tuple[str, str] | None:
    """The metadata key, and the name, of anything in a segment that odtui cannot model."""
    if segment.text("MODE", "SEQUENTIAL").upper() != "SEQUENTIAL":
        return "MODE", f"differenced data (MODE = {segment.text('MODE')})"
    path, types = _path(segment), {_stem(key) for key in readings}
    sent = {value for key in readings if _stem(key) == "TRANSMIT_FREQ" for *_, value in readings[key]}
    rates = [value for key in readings if _stem(key) == "TRANSMIT_FREQ_RATE" for *_, value in readings[key]]
    if "RANGE" in types and segment.text("RANGE_UNITS", "km").upper() == "RU":
        return "RANGE_UNITS", "range in range units (RU)"
    if len(path) > 3:
        return "PATH", f"a relayed link (PATH = {segment.text('PATH')})"
    if len(path) == 3 and path[0] != path[2]:
        return "PATH", f"a three-way link (PATH = {segment.text('PATH')})"
    if any(rates) or (len(sent) > 1 and "RECEIVE_FREQ" in types):
        return "PATH", "a ramped link (the transmitted frequency changes)"
    if len(path) == 3 and "RECEIVE_FREQ" in types:
        return "PATH", "two-way RECEIVE_FREQ"
    if "RANGE" in types and (delays := _delays(segment)):
        return delays[0], f"range with an electronics delay ({delays[0]})"
    return None


def _measurements(segment: Segment, key: str, readings: list[Reading], station: int, link: int) -> list[Measurement]:
    channel, scale, offset, modulus, count_s, middle_s = _CHANNELS[_stem(key)], 1.0, 0.0, 0.0, 0.0, 0.0
    correction = segment.number(_CORRECTIONS[channel], "0")
    if correction and segment.choice("CORRECTIONS_APPLIED", ("YES", "NO")) == "NO":
        offset = correction
    if channel == RANGE:
        scale = LIGHT_KM_S if segment.choice("RANGE_UNITS", ("KM", "S"), "KM") == "S" else 1.0
        modulus = abs(segment.number("RANGE_MODULUS", "0")) * scale
    elif channel == FREQUENCY:
        offset += segment.number("FREQ_OFFSET", "0")
        if key not in ("RECEIVE_FREQ", f"RECEIVE_FREQ_{segment.text('PATH')[-1]}"):
            raise segment.document.error(readings[0][0], f"{key} is not of PATH's receiver. Mend one or the other.")
    if key == "DOPPLER_INTEGRATED" or (channel == FREQUENCY and "INTEGRATION_INTERVAL" in segment.metadata):
        count_s = segment.number("INTEGRATION_INTERVAL")
        if not 0 < count_s <= _LONGEST_COUNT_S:
            raise segment.error("INTEGRATION_INTERVAL", f"give an interval above 0 and up to {_LONGEST_COUNT_S:g} s.")
        middle_s = count_s * _MIDDLE_FROM_TAG[segment.choice("INTEGRATION_REF", tuple(_MIDDLE_FROM_TAG))]
    transmit = segment.choice("TIMETAG_REF", ("RECEIVE", "TRANSMIT"), "RECEIVE") == "TRANSMIT"
    return [
        Measurement(time, (value + offset) * scale, channel, link, station, line, transmit, count_s, middle_s, modulus)
        for line, time, value in readings
    ]


def read_tdm(document: Document) -> TrackingFile:
    file = TrackingFile(document.path, "CCSDS TDM", two_way_is_open=True)
    rows: list[Measurement] = []
    for segment in read_segments(document):
        for key in segment.metadata:
            if _stem(key) not in _METADATA:  # a misspelt key would otherwise leave its default in force
                raise segment.error(key, f"{key[:40]} is not a TDM metadata keyword. {suggest(key, _METADATA)}")
        readings = _readings(segment)
        usable = [key for key in readings if _stem(key) in _CHANNELS]
        if usable and (obstacle := _obstacle(segment, readings)):
            cause = f"{obstacle[1]} cannot be modelled. Convert it to plain range or Doppler, or remove this segment."
            file.refusals.append(str(segment.error(obstacle[0], cause)))
            usable = []
        file.used += Counter({key: len(readings[key]) for key in usable})
        file.unused += Counter({key: len(values) for key, values in readings.items() if key not in usable})
        if not usable:
            continue
        *_, craft, receiver = path = _path(segment)
        line = segment.metadata[f"PARTICIPANT_{segment.text('PATH')[-1]}"].line
        station = file.station_index(receiver, line)
        file.spacecraft.setdefault(craft, segment.line)
        for key in usable:
            rows += _measurements(segment, key, readings[key], station, TWO_WAY if len(path) == 3 else ONE_WAY)
        note = f"{document.path.name}: {', '.join(_delays(segment))} not applied to the time tags"
        if _delays(segment) and note not in file.notes:
            file.notes.append(note)
    file.rows = np.array(rows, MEASUREMENT)
    return file
