"""Opens a data file by what is in it, whatever its name."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.errors import InputError
from odtui.formats.astrometry.ades import is_ades, read_ades
from odtui.formats.astrometry.mpc import is_mpc, read_mpc
from odtui.formats.ccsds.oem import read_oem
from odtui.formats.ccsds.opm import read_opm
from odtui.formats.ccsds.syntax import message_kind
from odtui.formats.ccsds.tdm import read_tdm
from odtui.formats.ephemerides import binary
from odtui.formats.ephemerides.horizons import is_horizons, read_horizons
from odtui.formats.ephemerides.reference_frames import center_id, frame_name, frame_notes
from odtui.formats.ephemerides.trajectory import Arc, Trajectory
from odtui.formats.measurements import TrackingFile
from odtui.formats.odf import is_odf, read_odf
from odtui.formats.tables import reading as csv_files
from odtui.formats.tables.table import Table
from odtui.formats.text import Document, decode, read_bytes, read_document

_ANY_SIZE = 2**62  # kernels are read in place
_ONE_STATE = "this is a CCSDS OPM, which holds one state and no path. It goes in initial_state.file."


class TrajectoryGiven(InputError):
    """A file of tracking data turns out to be a trajectory. That can be fitted, but not followed."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: this is a trajectory, which cannot be followed. Fit it without --follow.")


def file_mark(path: Path) -> bytes:
    return read_bytes(path, _ANY_SIZE, count=8)


def _unlabelled(kind: str, path: Path, rows: Array, center: str | None, frame: str | None) -> Trajectory:
    if center is None or frame is None:
        raise InputError(
            f"{path}: the file does not say what its states are measured from. "
            "Beside `file`, set truth.center (such as moon) and truth.frame (such as J2000), "
            "or the same keys of initial_state or tracking."
        )
    try:
        notes = [f"{path.name}: {note}" for note in frame_notes(frame, center_id(center))]
        return Trajectory(kind, "", [Arc(rows[:, 0], rows[:, 1:], center_id(center), frame_name(frame))], notes)
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None


def _agreeing(trajectory: Trajectory, path: Path, center: str | None, frame: str | None) -> Trajectory:
    """The trajectory, unless its centre or frame differs from one that is given."""
    for arc in (arc for arc in trajectory.arcs if isinstance(arc, Arc)):
        if (center and center_id(center) != arc.center) or (frame and frame_name(frame) != arc.frame):
            raise InputError(f"{path}: the file's own centre or frame differs from the scenario's. Remove those keys.")
    return trajectory


def _csv_trajectory(table: Table, center: str | None, frame: str | None, smoothed: bool) -> Trajectory:
    smoothed = smoothed and "smoothed_x_km" in table.names
    rows = np.array(csv_files.read_states(table, smoothed))
    center, frame = csv_files.read_axes(table, center, frame)
    if set(csv_files.TRUTH_HEADER) <= set(table.names):
        center = center or "moon"
        frame = frame or "J2000"
    trajectory = _unlabelled("CSV trajectory", table.document.path, rows, center, frame)
    trajectory.notes += table.notes()
    trajectory.is_smoothed = smoothed
    return trajectory


def _numpy_trajectory(paths: list[Path], center: str | None, frame: str | None, smoothed: bool) -> Trajectory:
    rows, axes, is_smoothed = binary.read_arrays(paths, smoothed)
    own_center, own_frame = axes or (center, frame)
    trajectory = _unlabelled("NumPy arrays", paths[0], rows, own_center, own_frame)
    trajectory.is_smoothed = is_smoothed
    return trajectory


def _ccsds_trajectory(document: Document, kind: str, as_start: bool) -> Trajectory:
    if kind == "OEM":
        return read_oem(document)
    if kind != "OPM":
        raise document.error(
            None, f"this is a CCSDS {kind}, not a trajectory. Give an OEM; a TDM goes in tracking.file."
        )
    if not as_start:
        raise document.error(None, _ONE_STATE)
    return read_opm(document)


def read_trajectory(
    paths: list[Path],
    center: str | None = None,
    frame: str | None = None,
    target: int | None = None,
    date_order: str | None = None,
    as_start: bool = False,
    smoothed: bool = False,
) -> Trajectory:
    """Read one file, or a pair of NumPy files. `center` and `frame` are for files that do not say.

    A file that is read `as_start` may be an OPM. `smoothed` picks those states of an export that has both kinds.
    """
    marks = [file_mark(each) for each in paths]
    path = paths[0]
    if all(mark.startswith(binary.NUMPY_MARKS) for mark in marks):
        return _agreeing(_numpy_trajectory(paths, center, frame, smoothed), path, center, frame)
    if len(paths) > 1:
        raise InputError(f"{paths[1]}: a trajectory is one file, or two NumPy files of times and states. Name one.")
    if marks[0].startswith(binary.SPK_MARKS):
        return binary.read_spk(path, target)
    if is_odf(marks[0]):
        raise InputError(f"{path}: this is an ODF, not a trajectory. It goes in tracking.file.")
    document = read_document(path)
    if kind := message_kind(document):
        return _agreeing(_ccsds_trajectory(document, kind, as_start), path, center, frame)
    if is_horizons(document):
        return _agreeing(read_horizons(document), path, center, frame)
    if is_astrometry(document):
        raise InputError(f"{path}: this is astrometry, not a trajectory. It goes in tracking.file.")
    return _csv_trajectory(Table(document, date_order), center, frame, smoothed)


def read_tracking(
    path: Path, warn: Callable[[str], None] | None = None, date_order: str | None = None, data: bytes | None = None
) -> TrackingFile:
    """Read a TDM, an ODF, astrometry or a CSV file. `data`, if given, stands for its contents.

    With `warn`, the file may be unfinished, and bad rows are reported to it.
    """
    mark = file_mark(path) if data is None else data[:8]
    if mark.startswith(binary.SPK_MARKS) or binary.is_array_file(mark) or binary.is_array_archive(path, mark):
        raise TrajectoryGiven(path)
    data = read_bytes(path) if data is None else data
    if is_odf(data[:8]):
        return read_odf(path, data, growing=warn is not None)
    return _text_tracking(decode(path, data, warn), date_order)


def is_astrometry(document: Document) -> bool:
    return not (message_kind(document) or is_horizons(document)) and (is_ades(document) or is_mpc(document))


def _text_tracking(document: Document, date_order: str | None) -> TrackingFile:
    path = document.path
    if is_astrometry(document):
        return read_ades(document, date_order) if is_ades(document) else read_mpc(document)
    kind = message_kind(document)
    if kind == "TDM":
        return read_tdm(document)
    if kind == "OPM":
        raise document.error(None, _ONE_STATE)
    if kind == "OEM" or (not kind and is_horizons(document)):
        raise TrajectoryGiven(path)
    if kind:
        raise document.error(None, f"this is a CCSDS {kind}, not tracking data. Give a TDM, ODF, CSV or trajectory.")
    if (
        document.growing
        and len(document.lines()) < 20
        and not any(line.lstrip()[:1].isdigit() for _, line in document.lines())
    ):
        try:
            Table(document)
        except InputError:
            return TrackingFile(path, "not yet known")  # not even the header is there yet
    return csv_files.read_tracking(Table(document, date_order))
