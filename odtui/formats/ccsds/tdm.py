"""Reads CCSDS Tracking Data Messages."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.timescales import parse_epoch
from odtui.errors import suggest
from odtui.formats.ccsds.syntax import Entry, Segment, read_segments
from odtui.formats.ccsds.tdm_angles import ANGLE_KEYS, Reading, angle_rows, check_angle_count, why_no_angles
from odtui.formats.ccsds.tdm_ramps import End, Statement, end_of_data, ramps_from
from odtui.formats.dropouts import describe_dropouts, no_signal
from odtui.formats.measurements import (
    BANDS,
    CHANNEL_UNIT,
    CORRECTION_KEYS,
    LONGEST_COUNT_S,
    MEASUREMENT,
    RANGE_UNITS,
    RECEIVED_HZ,
    Measurement,
    TrackingFile,
    is_angle,
)
from odtui.formats.text import Document, parse_number
from odtui.tracking.channels import FREQUENCY, RANGE, RANGE_RATE
from odtui.tracking.stations import name_key
from odtui.tracking.steps import ONE_WAY, THREE_WAY, TWO_WAY
from odtui.units import counted

TDM = "CCSDS TDM"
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
_TRANSMITTED = ("TRANSMIT_FREQ", "TRANSMIT_FREQ_RATE")
_NUMBERINGS = ("", "_1", "_2", "_3", "_4", "_5")
_METADATA_KEYS = {key + number for key in _METADATA for number in _NUMBERINGS}
_DATA_KEYS = {key + number for key in (*_CHANNELS, *_OTHER_TYPES) for number in _NUMBERINGS}
_MIDDLE_FROM_TAG = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}


def _stem(key: str) -> str:
    """A keyword without its participant's number."""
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
    """A segment's readings, by data type. The time system matters only where there is something to use."""
    keys = {entry.key for entry in segment.data}
    usable = any(_stem(key) in (*_CHANNELS, *_TRANSMITTED) for key in keys)
    usable |= not (keys.isdisjoint(ANGLE_KEYS) or why_no_angles(segment))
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
    """The numbers of the participants, in the order that the signal meets them."""
    if not re.fullmatch(r"[1-5](\s*,\s*[1-5])+", segment.text("PATH")):
        raise segment.error("PATH", "PATH is a list of participants' numbers. Write it as 1,2,1 or 2,1.")
    return re.findall("[1-5]", segment.text("PATH"))


def _obstacle(segment: Segment, keys: list[str]) -> tuple[str, str] | None:
    """The metadata key, and the name, of anything in a segment that odtui cannot model."""
    if segment.text("MODE", "SEQUENTIAL").upper() != "SEQUENTIAL":
        return "MODE", f"differenced data (MODE = {segment.text('MODE')})"
    legs = len(_path(segment)) - 1
    types = set(map(_stem, keys))
    for key in keys:
        if legs < 3 and key[:-1] == "RECEIVE_FREQ_" and key[-1] != _path(segment)[-1]:
            return "PATH", f"{key}, which is not of PATH's receiver,"
    in_units = "RANGE" in types and segment.text("RANGE_UNITS", "km").upper() == "RU"
    if legs > 2:
        return "PATH", f"a relayed link (PATH = {segment.text('PATH')})"
    if in_units and (legs == 1 or segment.text("RANGE_MODE", "COHERENT").upper() != "COHERENT"):
        return "RANGE_UNITS", "range in range units (RU) that is not coherent with an uplink"
    if (in_units or (legs == 2 and "RECEIVE_FREQ" in types)) and _tagged_at_transmit(segment):
        return "TIMETAG_REF", "a count of the uplink's cycles that is tagged at transmission"
    return None


def _tagged_at_transmit(segment: Segment) -> bool:
    return segment.choice("TIMETAG_REF", ("RECEIVE", "TRANSMIT"), "RECEIVE") == "TRANSMIT"


def _delays_s(segment: Segment) -> tuple[float, float]:
    """The delays up and down. The spacecraft's own, being before the downlink leaves, goes with the first."""
    path = _path(segment)
    sending_s = sum(segment.number(f"TRANSMIT_DELAY_{n}", "0") for n in path[:-1])
    relaying_s = sum(segment.number(f"RECEIVE_DELAY_{n}", "0") for n in path[1:-1])
    receiving_s = segment.number(f"RECEIVE_DELAY_{path[-1]}", "0")
    return sending_s + relaying_s, receiving_s


def _count(segment: Segment, key: str) -> dict[str, float]:
    """The fields of a Measurement that describe its Doppler count; none if the segment gives no interval."""
    if "INTEGRATION_INTERVAL" not in segment.metadata:
        if key == "DOPPLER_INTEGRATED":
            segment.document.note(f"{key} has no INTEGRATION_INTERVAL, and is taken as instantaneous; add it if known")
        return {}
    count_s = segment.number("INTEGRATION_INTERVAL")
    if not 0 < count_s <= LONGEST_COUNT_S:
        raise segment.error("INTEGRATION_INTERVAL", f"give an interval above 0 and up to {LONGEST_COUNT_S:g} s.")
    if "INTEGRATION_REF" not in segment.metadata:
        segment.document.note("there is no INTEGRATION_REF, so each time is taken as the MIDDLE of its count")
    middle = _MIDDLE_FROM_TAG[segment.choice("INTEGRATION_REF", tuple(_MIDDLE_FROM_TAG), "MIDDLE")]
    return {"count_s": count_s, "count_middle_s": count_s * middle}


def _turnaround(segment: Segment) -> float:
    keys = ("TURNAROUND_NUMERATOR", "TURNAROUND_DENOMINATOR")
    if not segment.metadata.keys() & keys:
        return 0.0
    if min(numbers := [segment.number(key) for key in keys]) <= 0:
        raise segment.error(keys[0], "a turnaround ratio is of two numbers above 0. Mend them.")
    return numbers[0] / numbers[1]


def _measurements(segment: Segment, key: str, readings: list[Reading], link: Measurement) -> Array:
    """The rows of one data type, without its dropouts. `link` has what all the types of a segment share."""
    channel = _CHANNELS[_stem(key)]
    scale = 1.0
    fields: dict[str, Any]
    offset = correction = segment.unapplied(CORRECTION_KEYS[channel])
    link = link._replace(correction_key=channel)
    if channel == RANGE:
        units = segment.choice("RANGE_UNITS", ("KM", "S", "RU"), "KM")
        scale = LIGHT_KM_S if units == "S" else 1.0
        fields = {
            "modulus_km": abs(segment.number("RANGE_MODULUS", "0")) * scale,
            "unit": RANGE_UNITS if units == "RU" else CHANNEL_UNIT,
        }
    elif key == "DOPPLER_INSTANTANEOUS":
        fields = {"instantaneous": True}
    else:
        fields = _count(segment, key)
    if channel == FREQUENCY:
        offset += segment.number("FREQ_OFFSET", "0")
        if link.link != ONE_WAY:
            channel = RANGE_RATE
            fields |= {"unit": RECEIVED_HZ, "turnaround": _turnaround(segment)}
    rows = np.repeat(np.array([link._replace(channel=channel, **fields)], MEASUREMENT), len(readings))
    rows["line"], rows["time_et_s"], rows["value"] = np.transpose(readings)
    silent = no_signal(rows["time_et_s"], rows["value"])
    if len(rows) > 2 and not rows["value"].any():
        silent[:] = True
    if silent.any():
        segment.document.note(describe_dropouts(rows["line"][silent]))
    rows["value"] = (rows["value"] + offset) * scale
    rows["correction"] = correction * scale
    return rows[~silent]


def _link(segment: Segment, file: TrackingFile) -> Measurement:
    """A measurement with only what all those of a segment share."""
    path = _path(segment)
    names = [segment.participant(number) for number in path]
    sender, craft, receiver = names[0], names[-2], names[-1]
    station = file.station_index(receiver, segment.metadata[f"PARTICIPANT_{path[-1]}"].line)
    transmitter = 0
    if len(path) == 2:
        link = ONE_WAY
    elif name_key(sender) == name_key(receiver):
        link = TWO_WAY
    else:
        link = THREE_WAY
        transmitter = file.station_index(sender, segment.metadata[f"PARTICIPANT_{path[0]}"].line)
    bands = [name.upper() for name in BANDS]
    band = segment.text("TRANSMIT_BAND", "").upper()
    own_delays_s = [segment.number(f"{way}_DELAY_{path[-2]}", "0") for way in ("RECEIVE", "TRANSMIT")]
    return Measurement(
        time_et_s=0.0,
        value=0.0,
        channel=0,
        link=link,
        station=station,
        line=0,
        tagged_at_transmit=_tagged_at_transmit(segment),
        transmitter=transmitter,
        spacecraft=file.spacecraft_index(craft, segment.line),
        delays_s=_delays_s(segment),
        has_transponder_delay=any(own_delays_s),
        uplink_band=bands.index(band) if band in bands else 0,
        degraded=segment.text("DATA_QUALITY", "").upper() == "DEGRADED",
    )


def _statements(segment: Segment, key: str, readings: list[Reading], end: End) -> tuple[str, list[Statement]]:
    """Whose transmitter these are of, and what they say of it."""
    is_rate = _stem(key) == "TRANSMIT_FREQ_RATE"
    offset = 0.0 if is_rate else segment.unapplied("CORRECTION_TRANSMIT")
    if offset:
        segment.document.note("the unapplied CORRECTION_TRANSMIT is added, as the standard says")
    name = segment.participant(key[-1] if key[-1].isdigit() else _path(segment)[0])
    return name, [Statement(time, is_rate, value + offset, segment.line, end) for _, time, value in readings]


def _infer_path(segment: Segment, keys: Collection[str]) -> None:
    """Give a segment that has no PATH the one that the keywords of its frequencies show."""
    receivers = {key[-1] for key in keys if key[:-1] == "RECEIVE_FREQ_"}
    senders = {key[-1] for key in keys if key[:-1] == "TRANSMIT_FREQ_"}
    present = {key[-1] for key in segment.metadata if _stem(key) == "PARTICIPANT"}
    if "PATH" in segment.metadata or segment.text("MODE", "SEQUENTIAL").upper() != "SEQUENTIAL":
        return
    if len(receivers) != 1 or len(others := present - receivers) != 1:
        raise segment.error("PATH", "with no PATH, the link may be one-way or two-way. Add PATH, such as 1,2,1 or 2,1.")
    path = ",".join([*(receivers & senders), *others, *receivers])
    segment.metadata["PATH"] = Entry(segment.line, "PATH", path)
    segment.document.note(f"there is no PATH, and the keywords of the frequencies show it to be {path}")


def _check_metadata(segment: Segment) -> None:
    for key in segment.metadata:
        if _stem(key) not in _METADATA:  # a misspelt key would otherwise leave its default in force
            raise segment.error(key, f"{key[:40]} is not a TDM metadata keyword. {suggest(key, _METADATA)}")
        if key.endswith("_DELAY") and segment.number(key):
            raise segment.error(key, f"{key} does not say whose it is. Add the participant's number: {key}_1.")


def _usable_types(segment: Segment, keys: Collection[str], file: TrackingFile) -> list[str]:
    """The data types to use. If the segment cannot be modelled there are none, and the file gains a refusal."""
    usable = [key for key in keys if _stem(key) in _CHANNELS]
    if not usable:
        return []
    _infer_path(segment, [entry.key for entry in segment.data])
    if obstacle := _obstacle(segment, usable):
        key, what = obstacle
        cause = f"{what} cannot be modelled. Convert it to plain range or Doppler, or remove this segment."
        file.refusals.append(str(segment.error(key, cause)))
        return []
    return usable


def _segment_rows(segment: Segment, readings: dict[str, list[Reading]], file: TrackingFile) -> list[Array]:
    """The rows of each usable data type. The file counts what is used, and what is not."""
    usable = _usable_types(segment, readings, file)
    file.unused += Counter({key: len(values) for key, values in readings.items() if key not in usable})
    if not usable:
        return []
    link = _link(segment, file)
    rows = {key: _measurements(segment, key, readings[key], link) for key in usable}
    counts = Counter({key: len(rows[key]) for key in usable})
    file.used += counts
    if link.degraded:
        values = f"{counted(counts.total(), 'value')} of {list(file.stations)[link.station]}"
        remedy = "tracking.use_degraded: false leaves them out"
        segment.document.note(f"the segment at line {segment.line}, with {values}, is marked DEGRADED; {remedy}")
    return list(rows.values())


def _take_angles(segment: Segment, readings: dict[str, list[Reading]], file: TrackingFile) -> list[Array]:
    """The rows of a segment's angles, which then leave the readings."""
    if readings.keys().isdisjoint(ANGLE_KEYS):
        return []
    if why := why_no_angles(segment):
        if readings.keys() >= set(ANGLE_KEYS):
            segment.document.note(f"angles are not used where {why}")
        return []
    rows = angle_rows(segment, {key: readings.pop(key) for key in ANGLE_KEYS if key in readings}, file)
    if rows["degraded"].any():
        segment.document.note("some angles are marked DEGRADED; tracking.use_degraded: false leaves them out")
    return [rows]


def read_tdm(document: Document) -> TrackingFile:
    check_angle_count(document)
    file = TrackingFile(document.path, TDM, notes=document.notes, two_way_is_open=True)
    file.is_measured = not re.search(r"COMMENT.*\bsimulated\b", document.text[:4096], re.I)
    parts = [file.rows]
    by_transmitter: dict[str, list[Statement]] = {}
    statement_counts: Counter[str] = Counter()
    for segment in read_segments(document):
        segment.respell(_METADATA_KEYS, _DATA_KEYS)
        _check_metadata(segment)
        readings = _readings(segment)
        if transmitted := [key for key in readings if _stem(key) in _TRANSMITTED]:
            times_et_s = [time_et_s for own in readings.values() for _, time_et_s, _ in own]
            end = end_of_data(segment, times_et_s, has_measurements=len(readings) > len(transmitted))
            for key in transmitted:
                name, statements = _statements(segment, key, readings.pop(key), end)
                by_transmitter.setdefault(name, []).extend(statements)
                statement_counts[key] += len(statements)
        parts += _take_angles(segment, readings, file)
        parts += _segment_rows(segment, readings, file)
    file.rows = np.concatenate(parts)
    file.is_measured &= not is_angle(file.rows).all()  # the corrections are those of radio
    file.ramps = {name: ramps_from(document, statements) for name, statements in by_transmitter.items()}
    counted_cycles = (file.rows["unit"] != CHANNEL_UNIT) | (file.rows["channel"] == FREQUENCY)
    if counted_cycles.any() or not len(file.rows):
        file.used.update(statement_counts)
    else:
        file.unused.update(statement_counts)
    return file
