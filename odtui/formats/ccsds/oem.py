"""Reads CCSDS Orbit Ephemeris Messages."""

import contextlib

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.timescales import parse_epoch
from odtui.errors import InputError, suggest
from odtui.formats.ccsds.syntax import Entry, Segment, read_segments
from odtui.formats.ephemerides.reference_frames import INERTIAL, center_id, frame_name, frame_notes
from odtui.formats.ephemerides.trajectory import Arc, Covariance, Trajectory
from odtui.formats.text import Document, parse_number

_MAX_LAGRANGE_DEGREE = 15
_METADATA = (
    "OBJECT_NAME OBJECT_ID CENTER_NAME REF_FRAME REF_FRAME_EPOCH TIME_SYSTEM START_TIME USEABLE_START_TIME "
    "USEABLE_STOP_TIME STOP_TIME INTERPOLATION INTERPOLATION_DEGREE"
).split()  # fmt: skip


def _read_states(segment: Segment) -> list[list[float]]:
    rows: list[list[float]] = []
    system = segment.time_system()
    for entry in segment.data:
        try:
            epoch, *words = entry.value.split() or [""]
            if entry.key or len(words) not in (6, 9):
                raise ValueError("a state is an epoch and 6 numbers, or 9 with accelerations")
            row = [parse_epoch(epoch, system), *map(parse_number, words)][:7]
            if rows and row == rows[-1]:
                segment.document.note("a state that is written twice is read once")
                continue
            if rows and row[0] == rows[-1][0]:
                raise ValueError(
                    "the last row has another state at this epoch; a jump in the state needs a new segment"
                )
            if rows and row[0] < rows[-1][0]:
                raise ValueError("this epoch is not after the last one")
            rows.append(row)
        except ValueError as error:
            segment.document.bad_row(entry.line, error)
    if not rows:
        raise segment.document.error(segment.line, "this segment has no states. Remove it, or complete the file.")
    return rows


def _read_covariance(segment: Segment, entries: list[Entry]) -> Covariance:
    head = {entry.key: entry.value for entry in entries if entry.key}
    line = entries[0].line
    try:
        if "EPOCH" not in head or set(head) - {"EPOCH", "COV_REF_FRAME"}:
            raise ValueError("a covariance is an EPOCH, perhaps a COV_REF_FRAME, and rows of numbers")
        time_et_s = parse_epoch(head["EPOCH"], segment.time_system())
        numbers: list[float] = []
        for entry in entries:
            line = entry.line
            if not entry.key:
                numbers += [parse_number(word) for word in entry.value.split()]
        if len(numbers) != 21:
            raise ValueError(f"this covariance has {len(numbers)} numbers, and a lower triangle has 21")
    except ValueError as error:
        raise segment.document.error(line, f"{error}. Mend or remove it.") from None
    matrix = np.zeros((6, 6))
    matrix[np.tril_indices(6)] = numbers
    frame = head.get("COV_REF_FRAME", segment.text("REF_FRAME")).upper()
    return Covariance(time_et_s, frame, matrix + np.tril(matrix, -1).T)


def _read_covariances(segment: Segment) -> list[Covariance]:
    groups: list[list[Entry]] = []
    for entry in segment.covariance:
        if entry.key == "EPOCH" or not groups:
            groups.append([])
        groups[-1].append(entry)
    return [_read_covariance(segment, group) for group in groups]


def _check_metadata(segment: Segment, arc: Arc) -> None:
    for key in segment.metadata.keys() - set(_METADATA):
        segment.document.note(f"{key[:40]} is not an OEM keyword, and is not used. {suggest(key, _METADATA)}")
    with contextlib.suppress(InputError):  # a span that cannot be read changes no state
        if segment.epoch("STOP_TIME") > arc.times_et_s[-1] + 1:
            segment.document.note(f"the segment at line {segment.line} ends before its STOP_TIME; is the file whole?")


def arc_in_axes(segment: Segment, rows: Array) -> Arc:
    """Rows of time and state, with the centre and the frame that their segment names."""
    center_name = segment.text("CENTER_NAME")
    frame_text = segment.text("REF_FRAME")
    try:
        center = center_id(center_name)
    except ValueError as error:
        raise segment.error("CENTER_NAME", f"{error}.") from None
    try:
        frame = frame_name(frame_text)
    except ValueError as error:
        raise segment.error("REF_FRAME", f"{error}.") from None
    arc = Arc(rows[:, 0], rows[:, 1:], center, frame)
    for note in frame_notes(frame_text, center):
        segment.document.note(note)
    if "REF_FRAME_EPOCH" in segment.metadata and frame not in INERTIAL:
        arc.frozen_et_s = segment.epoch("REF_FRAME_EPOCH")
        segment.document.note(f"{frame_text} is held as it stood at REF_FRAME_EPOCH; remove that key if the axes turn")
    return arc


def _read_arc(segment: Segment) -> Arc:
    arc = arc_in_axes(segment, np.array(_read_states(segment)))
    start = segment.epoch("USEABLE_START_TIME") if "USEABLE_START_TIME" in segment.metadata else -np.inf
    stop = segment.epoch("USEABLE_STOP_TIME") if "USEABLE_STOP_TIME" in segment.metadata else np.inf
    arc.usable_et_s = (start, stop)
    _check_metadata(segment, arc)
    if segment.text("INTERPOLATION", "").upper() == "LAGRANGE":
        degree = int(segment.number("INTERPOLATION_DEGREE", "7"))
        arc.lagrange_points = min(max(degree, 1), _MAX_LAGRANGE_DEGREE) + 1
    arc.covariances = _read_covariances(segment)
    return arc


def read_oem(document: Document) -> Trajectory:
    segments = read_segments(document)
    if not segments:
        raise document.error(None, "this OEM has no segment. Check that the file is whole.")
    for segment in segments:
        segment.respell(_METADATA)
    name = segments[0].text("OBJECT_NAME", "")
    for segment in segments:
        if segment.text("OBJECT_NAME", "").upper() != name.upper():
            raise segment.error("OBJECT_NAME", f"this segment is not of {name}. Keep one object to a file.")
    return Trajectory("CCSDS OEM", name, [_read_arc(segment) for segment in segments], document.notes)
