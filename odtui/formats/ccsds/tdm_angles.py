"""Reads the angles of a TDM's segment."""

import re
from collections import defaultdict, deque

import numpy as np

from odtui.arrays import Array
from odtui.formats.astrometry.observations import Observation, check_count, rows_of
from odtui.formats.ccsds.syntax import Segment
from odtui.formats.ephemerides.reference_frames import frame_name, transforms_to_j2000
from odtui.formats.measurements import TrackingFile
from odtui.formats.text import Document
from odtui.tracking.angles import angles_arcsec, unit_vectors

ANGLE_KEYS = ("ANGLE_1", "ANGLE_2")
Reading = tuple[int, float, float]  # line, ephemeris time, value
_CELESTIAL = ("J2000", "TOD", "MOD", "TEME", "ITRF93")
_ABERRATIONS = ("CORRECTION_ABERRATION_YEARLY", "CORRECTION_ABERRATION_DIURNAL")


def check_angle_count(document: Document) -> None:
    """A TDM of angles alone is astrometry, and has that limit. An antenna's pointing beside its radio data has none."""
    count = document.text.count("ANGLE_1") - document.text.count("/ANGLE_1") - document.text.count("_ANGLE_1")
    if count and not any(word in document.text for word in ("RANGE", "DOPPLER", "RECEIVE_FREQ")):
        check_count(document, count)


def _frame(segment: Segment) -> str | None:
    try:
        frame = frame_name(segment.text("REFERENCE_FRAME", "ICRF"))
    except ValueError:
        return None
    return frame if frame in _CELESTIAL else None


def why_no_angles(segment: Segment) -> str | None:
    """What keeps a segment's angles from being used."""
    kind = segment.text("ANGLE_TYPE", "").upper()
    if kind not in ("RADEC", "AZEL"):
        return f"ANGLE_TYPE is {kind[:20] or 'missing'}, and not RADEC or AZEL"
    if kind == "RADEC" and not _frame(segment):
        return f"REFERENCE_FRAME is {segment.text('REFERENCE_FRAME')[:20]}, and not ICRF, EME2000, TOD, MOD or TEME"
    if segment.text("MODE", "SEQUENTIAL").upper() != "SEQUENTIAL":
        return "MODE is not SEQUENTIAL"
    if segment.text("TIMETAG_REF", "RECEIVE").upper() != "RECEIVE":
        return "their times are not those of reception"
    return None


def _ends(segment: Segment) -> tuple[str, str]:
    """The names of the station, and of what it sees."""
    path = re.findall("[1-5]", segment.text("PATH", "2,1"))
    if len(path) < 2:
        raise segment.error("PATH", "PATH is a list of participants' numbers. Write it as 2,1.")
    if "PATH" not in segment.metadata:
        segment.document.note("there is no PATH, so PARTICIPANT_1 is taken to measure the angles")
    return segment.participant(path[-1]), segment.participant(path[-2])


def _note_assumptions(segment: Segment, is_horizontal: bool) -> None:
    note = segment.document.note
    if not is_horizontal and "REFERENCE_FRAME" not in segment.metadata:
        note("there is no REFERENCE_FRAME, so the angles are taken to be in the ICRF")
    if not is_horizontal and _frame(segment) != "J2000":
        note(f"the angles are turned from {_frame(segment)} to J2000, and taken to be free of aberration")
    for key in _ABERRATIONS:
        if segment.number(key, "0"):
            note(f"{key} is not used: right ascension and declination are taken as measured against catalogue stars")


def _pairs(first: list[Reading], second: list[Reading]) -> list[tuple[Reading, Reading]]:
    waiting = defaultdict[float, deque[Reading]](deque)
    for reading in second:
        waiting[reading[1]].append(reading)
    return [(reading, waiting[reading[1]].popleft()) for reading in first if waiting[reading[1]]]


def angle_rows(segment: Segment, readings: dict[str, list[Reading]], file: TrackingFile) -> Array:
    """The rows of each ANGLE_1 that has an ANGLE_2 at the same time."""
    is_horizontal = segment.text("ANGLE_TYPE").upper() == "AZEL"
    _note_assumptions(segment, is_horizontal)
    station, target = _ends(segment)
    first, second = (readings.get(key, []) for key in ANGLE_KEYS)
    offsets_deg = [segment.unapplied(f"CORRECTION_{key}") for key in ANGLE_KEYS]
    if any(offsets_deg):
        segment.document.note("the unapplied CORRECTION_ANGLE is added, as the standard says")
    pairs = _pairs(first, second)
    if lone := len(first) + len(second) - 2 * len(pairs):
        file.unused["angles without their pair"] += lone
    observations = []
    for (line, time_et_s, across), (other_line, _, up) in pairs:
        angles_deg = across + offsets_deg[0], up + offsets_deg[1]
        seen = Observation(max(line, other_line), time_et_s, angles_deg, station, target, is_horizontal=is_horizontal)
        try:
            observations.append(seen.checked())
        except ValueError as error:
            segment.document.bad_row(other_line if abs(up) > 90 else line, error)
    rows = rows_of(observations, file)
    rows["degraded"] = segment.text("DATA_QUALITY", "").upper() == "DEGRADED"
    frame = _frame(segment)
    if len(rows) and not is_horizontal and frame and frame != "J2000":
        rotations = transforms_to_j2000(frame, rows["time_et_s"][::2].copy(), (), None)[:, :3, :3]
        turned = np.einsum("kij,kj->ki", rotations, unit_vectors(rows["value"].reshape(-1, 2)))
        rows["value"] = angles_arcsec(turned).ravel()
    return rows
