"""Reads CCSDS Orbit Parameter Messages: one state, and perhaps its covariance and the burns that follow."""

import re

import numpy as np

from odtui.errors import suggest
from odtui.formats.ccsds.oem import arc_in_axes
from odtui.formats.ccsds.syntax import COVARIANCE_TAGS, STATE_TAGS, Entry, Segment, read_entries, respelt
from odtui.formats.ephemerides.reference_frames import frame_name
from odtui.formats.ephemerides.trajectory import LOCAL_AXES, Covariance, Manoeuvre, Trajectory
from odtui.formats.text import Document

_DELTA_V = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")
_OF_A_BURN = ("MAN_EPOCH_IGNITION", "MAN_DURATION", "MAN_DELTA_MASS", "MAN_REF_FRAME", *_DELTA_V)
_SPACECRAFT = {"MASS": "mass_kg", "SOLAR_RAD_AREA": "area_m2", "SOLAR_RAD_COEFF": "reflectivity"}
_OTHERS = (
    "CCSDS_OPM_VERS CLASSIFICATION CREATION_DATE ORIGINATOR MESSAGE_ID OBJECT_NAME OBJECT_ID CENTER_NAME REF_FRAME "
    "REF_FRAME_EPOCH TIME_SYSTEM SEMI_MAJOR_AXIS ECCENTRICITY INCLINATION RA_OF_ASC_NODE ARG_OF_PERICENTER "
    "TRUE_ANOMALY MEAN_ANOMALY GM DRAG_AREA DRAG_COEFF COV_REF_FRAME"
).split()  # fmt: skip
_KEYWORDS = (*STATE_TAGS, *COVARIANCE_TAGS, *_OF_A_BURN, *_SPACECRAFT, *_OTHERS)
_UNITS = {
    **dict.fromkeys(STATE_TAGS[1:4], "km"),
    **dict.fromkeys((*STATE_TAGS[4:], *_DELTA_V), "km/s"),
    **{key: ("km**2", "km**2/s", "km**2/s**2")[key.count("_DOT")] for key in COVARIANCE_TAGS},
    **{"MAN_DURATION": "s", "MAN_DELTA_MASS": "kg", "MASS": "kg", "SOLAR_RAD_AREA": "m**2"},
}


def _bare(unit: str) -> str:
    return re.sub(r"[\s*^]", "", unit.lower()).replace("²", "2").replace("sec", "s")


def _check_unit(document: Document, entry: Entry) -> None:
    stated = re.search(r"\[([^\]]*)\]$", entry.value)
    if stated and entry.key in _UNITS and _bare(stated[1]) != _bare(_UNITS[entry.key]):
        cause = f"{entry.key} is in {stated[1]}, and the standard asks for {_UNITS[entry.key]}. Convert it."
        raise document.error(entry.line, cause)


def _blocks(document: Document) -> tuple[Segment, list[Segment]]:
    """The keywords that stand once, and those of each burn."""
    message = Segment(document, 0)
    burns: list[Segment] = []
    for written in read_entries(document):
        entry = respelt(document, written, _KEYWORDS)
        _check_unit(document, entry)
        if entry.key in _OF_A_BURN:
            if not burns or entry.key in burns[-1].metadata:
                burns.append(Segment(document, entry.line))
            burns[-1].add_metadata(entry)
        elif entry.key in message.metadata:
            raise document.error(entry.line, f"{entry.key} is given twice. Keep one, and one message to a file.")
        elif entry.key in _KEYWORDS:
            message.add_metadata(entry)
        elif entry.key.startswith("USER_DEFINED"):
            document.note("its USER_DEFINED values are not used")
        else:
            document.note(f"{entry.key[:40]} is not an OPM keyword, and is not used. {suggest(entry.key, _KEYWORDS)}")
    return message, burns


def _require(block: Segment, what: str, keys: tuple[str, ...]) -> None:
    if missing := [key for key in keys if key not in block.metadata]:
        raise block.error(missing[0], f"{what} lacks {', '.join(missing)}. Complete it; is the file whole?")


def _covariances(message: Segment) -> list[Covariance]:
    if message.metadata.keys().isdisjoint(COVARIANCE_TAGS):
        return []
    _require(message, "the covariance", tuple(COVARIANCE_TAGS))
    matrix = np.zeros((6, 6))
    matrix[np.tril_indices(6)] = [message.number(key) for key in COVARIANCE_TAGS]
    frame = message.text("COV_REF_FRAME", message.text("REF_FRAME")).upper()
    return [Covariance(message.epoch("EPOCH"), frame, matrix + np.tril(matrix, -1).T)]


def _manoeuvre(message: Segment, burn: Segment) -> Manoeuvre:
    _require(burn, "this burn", ("MAN_EPOCH_IGNITION", "MAN_DURATION", "MAN_REF_FRAME", *_DELTA_V))
    burn.add_metadata(message.metadata["TIME_SYSTEM"])
    frame = burn.text("MAN_REF_FRAME").upper()
    if frame not in LOCAL_AXES:
        try:
            frame = frame_name(frame)
        except ValueError as error:
            raise burn.error("MAN_REF_FRAME", f"{error}, or RTN or TNW.") from None
    duration_s = burn.number("MAN_DURATION")
    if duration_s < 0:
        raise burn.error("MAN_DURATION", "MAN_DURATION is negative. Give the burn's length, or 0 for an impulse.")
    if burn.number("MAN_DELTA_MASS", "0"):
        burn.document.note("MAN_DELTA_MASS is not used: the spacecraft keeps its mass")
    delta_v_km_s = np.array([burn.number(key) for key in _DELTA_V])
    return Manoeuvre(burn.epoch("MAN_EPOCH_IGNITION"), duration_s, frame, delta_v_km_s)


def read_opm(document: Document) -> Trajectory:
    message, burns = _blocks(document)
    _require(message, "this OPM", ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", *STATE_TAGS))
    row = [message.epoch("EPOCH"), *(message.number(key) for key in STATE_TAGS[1:])]
    arc = arc_in_axes(message, np.array([row]))
    arc.covariances = _covariances(message)
    return Trajectory(
        "CCSDS OPM",
        message.text("OBJECT_NAME", ""),
        [arc],
        document.notes,
        burns=sorted((_manoeuvre(message, burn) for burn in burns), key=lambda burn: burn.ignition_et_s),
        spacecraft={name: message.number(key) for key, name in _SPACECRAFT.items() if key in message.metadata},
        is_one_state=True,
    )
