"""Reads the DSN's Orbit Data Files (820-013, TRK-2-18): Doppler, sequential range and ramps."""

import datetime
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.timescales import utc_days_to_et
from odtui.errors import InputError
from odtui.formats.measurements import (
    BANDS,
    CHANNEL_UNIT,
    DOWNLINK_NUMBERS,
    FILE_RAMP,
    LONGEST_COUNT_S,
    MEASUREMENT,
    RANGE_UNITS,
    RECEIVED_HZ,
    UPLINK_NUMBERS,
    TrackingFile,
)
from odtui.tracking.channels import FREQUENCY, RANGE, RANGE_RATE
from odtui.tracking.steps import ONE_WAY, THREE_WAY, TWO_WAY

RECORD_BYTES = 36
# The keys of the groups.
_LABEL = 101
_SUMMARY = 105
_IDENTIFIER = 107
_ORBIT_DATA = 109
_RAMPS = 2030
_CLOCK_OFFSETS = 2040
_END = 2**32 - 1
# The types of orbit data.
_ONE_WAY = 11
_TWO_WAY = 12
_THREE_WAY = 13
_RANGE = 37
_TYPE_NAMES = {
    _ONE_WAY: "one-way Doppler",
    _TWO_WAY: "two-way Doppler",
    _THREE_WAY: "three-way Doppler",
    _RANGE: "range",
}
_BAND_CODES = {1: "S", 2: "X", 3: "Ka"}
_1950_DAY = (datetime.date(1950, 1, 1) - datetime.date(2000, 1, 1)).days
_FIRST_SECOND = 10 * 366 * 86_400  # in 1960, when UTC began

# The widths of a record's fields, in bits. Those in _SIGNED are two's complement.
_DATA_FIELDS = {
    "seconds": 32, "ms": 10, "downlink_delay_ns": 22, "whole": 32, "nano": 32, "format": 3, "receiver": 7,
    "transmitter": 7, "network": 2, "type": 6, "downlink_band": 2, "uplink_band": 2, "reference_band": 2, "invalid": 1,
    "lowest_component": 7, "spacecraft": 10, "fixed_reference": 1, "reference_mhz": 46, "reserved": 20, "count_cs": 22,
    "uplink_delay_ns": 22,
}  # fmt: skip
_RAMP_FIELDS = {
    "seconds": 32, "ns": 32, "whole": 32, "nano": 32, "ghz": 22, "station": 10, "hz": 32, "nhz": 32, "end_seconds": 32,
    "end_ns": 32,
}  # fmt: skip
_SIGNED = ("whole", "nano")

Fields = dict[str, Array]


def is_odf(mark: bytes) -> bool:
    return int.from_bytes(mark[:4]) in (_LABEL, _IDENTIFIER, _ORBIT_DATA) and mark[4:8] == bytes(4)


def _unpack(words: Array, widths: dict[str, int]) -> Fields:
    fields = {}
    start = 0
    pairs = words.T.astype(np.uint64, order="C") << 32  # by word, with the next word beside each
    pairs[:-1] |= pairs[1:] >> 32
    for name, width in widths.items():
        word, skipped = divmod(start, 32)
        value = (pairs[word] << skipped >> (64 - width)).view(np.int64)
        fields[name] = value.astype(np.int32) if name in _SIGNED else value
        start += width
    return fields


def _damage(path: Path, record: int, cause: str) -> InputError:
    return InputError(f"{path}, record {record}: {cause}. The file is cut or damaged: fetch it again, as binary.")


def _refuse(path: Path, first: int, faults: dict[str, Array]) -> None:
    for cause, bad in faults.items():
        if bad.any():
            raise _damage(path, first + int(bad.argmax()), cause)


def _records(data: bytes) -> tuple[Array, list[int]]:
    """The words of each whole record, and which records are headers."""
    words = np.frombuffer(data, ">u4", len(data) // RECORD_BYTES * 9).reshape(-1, 9)
    keys = (_LABEL, _SUMMARY, _IDENTIFIER, _ORBIT_DATA, _RAMPS, _CLOCK_OFFSETS, _END)
    return words, np.flatnonzero(np.isin(words[:, 0], keys) & ~words[:, 4:].any(axis=1)).tolist()


def without_early_data(data: bytes, keep: int) -> tuple[bytes, int]:
    """An unfinished file, less the orbit data before about its last `keep` bytes; and how many records that was.

    Only the last group is cut, so that each header still has its own number.
    """
    words, headers = _records(data)
    first = headers[-1] + 1 if headers and words[headers[-1], 0] == _ORBIT_DATA else len(words)
    dropped = max(len(words) - keep // RECORD_BYTES - first, 0)
    return data[: first * RECORD_BYTES] + data[(first + dropped) * RECORD_BYTES :], dropped


def _groups(path: Path, data: bytes, growing: bool) -> Iterator[tuple[int, int, int, Array]]:
    """Each group's key, its secondary key, the number of its first record from 0, and its records."""
    words, headers = _records(data)
    ends = [at for at in headers if words[at, 0] == _END]
    if ends and words[ends[0] + 1 :, 0].any() and any(at > ends[0] for at in headers):
        raise InputError(f"{path}, record {ends[0]}: another file follows this one's end. List them apart.")
    for at, stop in zip(headers, [*headers[1:], len(words)], strict=True):
        if words[at, 3] != at:
            raise _damage(path, at, f"this header says that it is record {words[at, 3]}, so some are lost or added")
        if words[at, 0] != _END:
            yield int(words[at, 0]), int(words[at, 1]), at + 1, words[at + 1 : stop]
    if not (ends or growing):
        raise _damage(path, len(words), "the data stops here, with no end-of-file record")


def _times_et_s(seconds: Array, fractions_s: Array) -> Array:
    """Ephemeris times from UTC, which is counted from 1950 at 86,400 s to every day."""
    days, clocks = np.divmod(seconds, 86_400)
    return utc_days_to_et(days + _1950_DAY, clocks, fractions_s)


def _station_name(number: int) -> str:
    return f"DSS-{number:02}"


def _read_ramps(file: TrackingFile, station: int, first: int, words: Array) -> None:
    fields = _unpack(words, _RAMP_FIELDS)
    backwards = fields["end_seconds"] < fields["seconds"]
    _refuse(file.path, first, {
        f"this is not a ramp of {_station_name(station)}": fields["station"] != station,
        "this ramp's times are not times": backwards | (fields["seconds"] < _FIRST_SECOND),
        "a part of this ramp is over 10⁹": np.any([abs(fields[key]) >= 10**9 for key in ("ns", "nano", "nhz")], axis=0),
    })  # fmt: skip
    ramps = np.zeros(len(words), FILE_RAMP)
    ramps["start_et_s"] = _times_et_s(fields["seconds"], fields["ns"] * 1e-9)
    ramps["end_et_s"] = _times_et_s(fields["end_seconds"], fields["end_ns"] * 1e-9)
    ramps["frequency_hz"] = fields["ghz"] * 10**9 + fields["hz"] + fields["nhz"] * 1e-9
    ramps["rate_hz_s"] = fields["whole"] + fields["nano"] * 1e-9
    name = _station_name(station)
    at_sky = fields["ghz"] > 0
    file.ramps[name] = np.concatenate([file.ramps.get(name, ramps[:0]), ramps[at_sky]])
    file.used += Counter({"ramps": int(at_sky.sum())})
    file.unused += Counter({"ramps that are not at sky frequency": int((~at_sky).sum())})


def _usable(file: TrackingFile, fields: Fields) -> Array:
    """Which records can be used. The rest are counted in `file.unused`, by reason."""
    kind = fields["type"]
    usable = np.ones(len(fields["type"]), bool)
    has_uplink = kind != _ONE_WAY
    is_coherent_doppler = np.isin(kind, (_TWO_WAY, _THREE_WAY))
    reasons = {f"records of type {other}": kind == other for other in set(kind.tolist()) - set(_TYPE_NAMES)}
    reasons["records flagged invalid"] = fields["invalid"] == 1
    reasons["records of stations outside the DSN"] = has_uplink & (fields["network"] != 0)
    reasons["records of an unknown band"] = (fields["downlink_band"] == 0) | (has_uplink & (fields["uplink_band"] == 0))
    reasons["Doppler with a ramped reference"] = is_coherent_doppler & (fields["fixed_reference"] == 0)
    reasons["Doppler counted for over an hour"] = (kind != _RANGE) & (fields["count_cs"] > 100 * LONGEST_COUNT_S)
    for reason, left_out in reasons.items():
        file.unused += Counter({reason: int((usable & left_out).sum())})
        usable &= ~left_out
    return usable


def _by_band(values: dict[str, int], codes: Array) -> Array:
    """The value for each code of a band, and 0 where the band is unknown."""
    return np.array([0, *(values[name] for name in _BAND_CODES.values())])[codes]


def _measurements(file: TrackingFile, fields: Fields, records: Array) -> Array:
    rows = np.zeros(len(records), MEASUREMENT)
    kind = fields["type"]
    is_range = kind == _RANGE
    one_way = kind == _ONE_WAY
    rows["line"] = records
    rows["time_et_s"] = _times_et_s(fields["seconds"], fields["ms"] * 1e-3)
    three_way = ~one_way & (fields["transmitter"] != fields["receiver"])
    rows["link"] = np.select([one_way, three_way], [ONE_WAY, THREE_WAY], TWO_WAY)
    rows["channel"] = np.select([is_range, one_way], [RANGE, FREQUENCY], RANGE_RATE)
    rows["unit"] = np.select([is_range, one_way], [RANGE_UNITS, CHANNEL_UNIT], RECEIVED_HZ)
    for column, field, wanted in (("station", "receiver", kind > 0), ("transmitter", "transmitter", three_way)):
        for number in np.unique(fields[field][wanted]).tolist():
            own = wanted & (fields[field] == number)
            rows[column][own] = file.station_index(_station_name(number), int(records[own][0]))
    for number, at in zip(*np.unique(fields["spacecraft"], return_index=True), strict=True):
        index = file.spacecraft_index(f"spacecraft {number}", int(records[at]))
        rows["spacecraft"][fields["spacecraft"] == number] = index
    uplink_delay_ns = np.where(one_way, 0, fields["uplink_delay_ns"])
    rows["delays_s"] = np.column_stack([uplink_delay_ns, fields["downlink_delay_ns"]]) * 1e-9
    rows["uplink_band"] = _by_band({name: list(BANDS).index(name) for name in UPLINK_NUMBERS}, fields["uplink_band"])
    rows["count_s"] = np.where(is_range, 0.0, fields["count_cs"] / 100)
    rows["modulus_km"] = np.where(is_range, 2.0 ** (fields["lowest_component"] + 6), 0.0)

    # Doppler is a multiple of the reference, less what was received. A one-way reference is the S-band carrier.
    down = _by_band(DOWNLINK_NUMBERS, fields["downlink_band"])
    reference_band = np.where(fields["reference_band"] > 0, fields["reference_band"], fields["uplink_band"])
    multiple = down / np.where(one_way, DOWNLINK_NUMBERS["S"], _by_band(UPLINK_NUMBERS, reference_band))
    observable = fields["whole"] + fields["nano"] * 1e-9
    rows["value"] = np.where(is_range, observable, multiple * (fields["reference_mhz"] / 1e3) - observable)
    up = np.maximum(_by_band(UPLINK_NUMBERS, fields["uplink_band"]), 1)  # a one-way record may name no band
    rows["turnaround"] = np.where(is_range | one_way, 0.0, down / up)
    return rows


def _read_orbit_data(file: TrackingFile, first: int, words: Array) -> None:
    fields = _unpack(words, _DATA_FIELDS)
    if (fields["format"] == 1).all():
        raise InputError(f"{file.path}: this ODF has the layout of before April 1997. Give a later one, or a TDM.")
    _refuse(file.path, first, {
        "this is not a record of orbit data": fields["format"] != 2,
        "this record's time is not a time": (fields["seconds"] < _FIRST_SECOND) | (fields["ms"] > 999),
        "this record's value has a fraction over 1": abs(fields["nano"]) >= 10**9,
    })  # fmt: skip
    usable = _usable(file, fields)
    fields = {name: values[usable] for name, values in fields.items()}
    rows = _measurements(file, fields, first + np.flatnonzero(usable))
    one_way = fields["type"] == _ONE_WAY
    file.rows = np.concatenate([file.rows, rows[~one_way]])
    file.one_way = np.concatenate([file.one_way, rows[one_way]])
    file.used += Counter(_TYPE_NAMES[kind] for kind in fields["type"][~one_way].tolist())


def read_odf(path: Path, data: bytes, growing: bool) -> TrackingFile:
    file = TrackingFile(path, "DSN Orbit Data File (TRK-2-18)", is_raw=True, unit_of_place="record")
    for key, station, first, words in _groups(path, data, growing):
        if key == _RAMPS:
            _read_ramps(file, station, first, words)
        elif key == _CLOCK_OFFSETS:
            file.unused += Counter({"clock offsets": len(words)})
        elif key == _ORBIT_DATA and len(words):
            _read_orbit_data(file, first, words)
    return file
