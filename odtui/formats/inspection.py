"""Says what a data file holds, and what odtui would use of it."""

import math
from collections import Counter
from pathlib import Path

import numpy as np

from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.formats.ccsds.syntax import message_kind
from odtui.formats.ephemerides import binary
from odtui.formats.ephemerides.horizons import is_horizons
from odtui.formats.ephemerides.reference_frames import CENTERS
from odtui.formats.ephemerides.trajectory import Arc, Trajectory
from odtui.formats.measurements import (
    CORRECTION_KEYS,
    RANGE_UNITS,
    TrackingFile,
    ground_stations,
    is_angle,
    is_whole_or_half,
)
from odtui.formats.odf import is_odf
from odtui.formats.reading import file_mark, is_astrometry, read_tracking, read_trajectory
from odtui.formats.tables.reading import TRUTH_HEADER, holds_tracking
from odtui.formats.tables.table import Table
from odtui.formats.text import read_document
from odtui.tracking.stations import dsn_name, name_key, observatory
from odtui.units import counted, duration, length, listed, speed

Facts = list[tuple[str, str]]
_UNSAID = ("needs", "truth.center and truth.frame, or the same beside another `file`, since the file does not say")
_SEGMENTS_SHOWN = 20


def describe_span(start_et_s: float, end_et_s: float) -> str:
    if not max(abs(start_et_s), abs(end_et_s)) < 3e10:
        return f"{start_et_s:g} to {end_et_s:g} s past J2000"
    return f"{format_epoch(start_et_s)} to {format_epoch(end_et_s)} UTC, {duration(end_et_s - start_et_s)}"


def describe_counts(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())


def _center_name(arc: Arc) -> str:
    return next(name for name, naif_id in CENTERS.items() if naif_id == arc.center).title()


def _trajectory_facts(trajectory: Trajectory, labelled: bool = True) -> Facts:
    facts = [("format", trajectory.format), ("object", trajectory.name), ("span", describe_span(*trajectory.span_et_s))]
    for number, arc in enumerate(trajectory.arcs[:_SEGMENTS_SHOWN], start=1):
        parts = [describe_span(*arc.span_et_s)] if len(trajectory.arcs) > 1 else []
        if isinstance(arc, Arc):
            parts.append(counted(len(arc.states), "state"))
            if labelled:
                parts += [f"centre {_center_name(arc)}", f"frame {arc.frame}"]
            if arc.covariances:
                parts.append(counted(len(arc.covariances), "covariance"))
        facts.append((f"segment {number}", ", ".join(parts)))
    if len(trajectory.arcs) > _SEGMENTS_SHOWN:
        facts.append(("segments", f"{len(trajectory.arcs):,} in all"))
    facts.append(("spacing", f"{trajectory.spacing_s:g} s (median)" if trajectory.spacing_s else ""))
    facts += [("note", note) for note in (*trajectory.notes, trajectory.jumps(), trajectory.sparse_stretches())]
    facts.append(("use", "as truth.file or initial_state.file, or to be fitted as tracking.file"))
    if not labelled:
        facts.append(_UNSAID)
    return facts


def _state_facts(opm: Trajectory) -> Facts:
    (arc,) = opm.arcs
    assert isinstance(arc, Arc)
    facts = [("format", opm.format), ("object", opm.name), ("epoch", f"{format_epoch(arc.span_et_s[0])} UTC")]
    facts.append(("state", f"centre {_center_name(arc)}, frame {arc.frame}"))
    for covariance in arc.covariances:
        sigma_km = math.sqrt(max(covariance.matrix[:3, :3].trace(), 0.0))
        facts.append(("covariance", f"in {covariance.frame}, with a position σ of {length(sigma_km)}"))
    for burn in opm.burns:
        lasting = f", for {duration(burn.duration_s)}" if burn.duration_s else ""
        size = speed(math.hypot(*burn.delta_v_km_s))
        facts.append(("burn", f"{size} in {burn.frame}, at {format_epoch(burn.ignition_et_s)} UTC{lasting}"))
    facts.append(("spacecraft", ", ".join(f"{key}: {value:g}" for key, value in opm.spacecraft.items())))
    return [*facts, *(("note", note) for note in opm.notes), ("use", "as initial_state.file")]


def _angle_facts(file: TrackingFile) -> Facts:
    rows = file.rows[is_angle(file.rows)]
    facts = []
    if stated := int(rows["sigma"].reshape(-1, 2).any(axis=1).sum()):
        facts.append(("note", f"a σ of their own comes with {counted(stated, 'observation')}"))
    for index, count in enumerate(np.bincount(rows["station"][::2])):
        name = list(file.stations)[index]
        if count and not (dsn_name(name) or observatory(name)):
            left_out = f"its {counted(count, 'observation')} will be left out"
            facts.append(("needs", f"the place of {name}, which is no MPC code, in tracking.stations; or {left_out}"))
    if rows["is_horizontal"].any() and len(rows) < len(file.rows):
        facts.append(("note", "beside radio data, AZEL angles are used only if tracking.measure names angles"))
    if (count := len(set(map(name_key, file.spacecraft)))) > 1 and len(rows) == len(file.rows):
        facts.append(("note", f"the data is of several objects, {count:,} in all: choose one by spacecraft.name"))
    return facts


def _tracking_facts(file: TrackingFile) -> Facts:
    rows = file.rows
    facts = [("format", file.format), ("spacecraft", listed(file.spacecraft))]
    if len(rows):
        facts.append(("span", describe_span(rows["time_et_s"].min(), rows["time_et_s"].max())))
    facts += [("stations", ", ".join(file.stations)), ("would use", describe_counts(file.used) or "nothing")]
    if len(rows):
        facts.append(("use", "as tracking.file"))
    facts.append(("not used", describe_counts(file.unused)))
    facts += [("note", note) for note in (*file.notes, file.one_way_note)]
    facts += [("refused", refusal) for refusal in file.refusals]
    if file.two_way_is_open and is_whole_or_half(rows).any():
        facts.append(("needs", "tracking.two_way: half or round_trip"))
    facts += _angle_facts(file)
    grounded = ground_stations(rows[~is_angle(rows)])
    if unknown := [name for i, name in enumerate(file.stations) if i in grounded and not dsn_name(name)]:
        facts.append(("needs", f"the place of {', '.join(unknown)}, in tracking.stations or by tracking.aliases"))
    if len(set(map(name_key, file.spacecraft))) > 1 and not is_angle(rows).all():
        facts.append(("note", "the data is of several spacecraft: name all but the first under companions"))
    for index in np.unique(rows["correction_key"][rows["correction"] != 0]):
        facts.append(("note", f"{CORRECTION_KEYS[index]} is not yet applied; see tracking.correction_sign"))
    if ((rows["unit"] == RANGE_UNITS) & (rows["has_transponder_delay"] == 0)).any():
        facts.append(("needs", "spacecraft.transponder_delay_s, which the file does not state"))
    return facts


def _numpy_facts(path: Path) -> Facts:
    arrays = binary.load_arrays(path)
    if "center" in arrays:
        return _trajectory_facts(read_trajectory([path]))
    if len(arrays) > 1:
        return _trajectory_facts(read_trajectory([path], "moon", "J2000"), labelled=False)
    return [
        ("format", "NumPy array"),
        ("shape", ", ".join(str(array.shape) for array in arrays.values())),
        ("use", "with its other half, as truth.file: [times.npy, states.npy]"),
        _UNSAID,
    ]


def _text_facts(path: Path) -> Facts:
    document = read_document(path)
    kind = message_kind(document)
    if kind not in (None, "OEM", "OPM", "TDM"):
        raise InputError(f"{path}: this is a CCSDS {kind}, which odtui does not read. Give an OEM, OPM or TDM.")
    if kind == "OPM":
        return _state_facts(read_trajectory([path], as_start=True))
    if kind == "TDM" or is_astrometry(document):
        return _tracking_facts(read_tracking(path))
    if kind == "OEM" or is_horizons(document):
        return _trajectory_facts(read_trajectory([path]))
    table = Table(document)
    if holds_tracking(table):
        return _tracking_facts(read_tracking(path))
    if set(TRUTH_HEADER) <= set(table.names) or "center" in table.names:
        return _trajectory_facts(read_trajectory([path]))
    return _trajectory_facts(read_trajectory([path], "moon", "J2000"), labelled=False)


def _facts(path: Path) -> Facts:
    mark = file_mark(path)
    if mark.startswith(binary.SPK_MARKS):
        return [
            fact for target in binary.spk_objects(path) for fact in _trajectory_facts(binary.read_spk(path, target))
        ]
    if mark.startswith(binary.NUMPY_MARKS):
        return _numpy_facts(path)
    if is_odf(mark):
        return _tracking_facts(read_tracking(path))
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{path}: this is a scenario, not a data file. Use `odtui check {path}`.")
    return _text_facts(path)


def inspect_file(path: Path) -> Facts:
    return [(label, value) for label, value in _facts(path) if value]
