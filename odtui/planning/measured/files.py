"""Reads the files of `tracking.file`, and gathers what is to be said of them."""

from collections import Counter
from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.formats.ephemerides.binary import is_array_file
from odtui.formats.ephemerides.trajectory import Arc, Trajectory
from odtui.formats.growing import wording
from odtui.formats.inspection import describe_counts
from odtui.formats.measurements import MEASUREMENT, TrackingFile, describe_one_way
from odtui.formats.reading import TrajectoryGiven, file_mark, read_tracking, read_trajectory
from odtui.planning.span import DEFAULT_STEP_S, check_step_count
from odtui.scenario.schema import Scenario
from odtui.tracking.steps import DIRECT_STATE
from odtui.units import counted

_FEW_FILES = 3  # whose notes are each given, where they differ in their figures


def _times_of_states_et_s(scenario: Scenario, trajectory: Trajectory) -> Array:
    """The times of a trajectory's usable rows. An SPK has no rows, and is read at every step."""
    parts = []
    for arc in trajectory.arcs:
        start_et_s, end_et_s = arc.span_et_s
        if isinstance(arc, Arc):
            parts.append(arc.times_et_s[(arc.times_et_s >= start_et_s) & (arc.times_et_s <= end_et_s)])
        else:
            step_s = scenario.step_s or DEFAULT_STEP_S
            check_step_count(scenario, end_et_s - start_et_s, step_s)
            parts.append(np.append(np.arange(start_et_s, end_et_s - step_s / 2, step_s), end_et_s))
    return np.unique(np.concatenate(parts))


def _read_ephemeris(scenario: Scenario, paths: list[Path]) -> TrackingFile:
    """A trajectory's states, as direct measurements."""
    keys = scenario.tracking
    trajectory = read_trajectory(paths, keys.center, keys.frame, keys.target, keys.date_order)
    times_et_s = _times_of_states_et_s(scenario, trajectory)
    rows = np.zeros((len(times_et_s), 6), MEASUREMENT)
    rows["time_et_s"] = times_et_s[:, None]
    rows["value"] = trajectory.states_at(times_et_s, tuple(scenario.kernels or ()))
    rows["channel"] = np.arange(6)
    rows["line"] = np.arange(1, len(times_et_s) + 1)[:, None]
    rows["link"] = DIRECT_STATE
    rows["station"] = rows["spacecraft"] = -1
    note = (
        f"{paths[0].name}: its {counted(len(times_et_s), 'state')} are fitted as independent measurements, with "
        "tracking.noise.position_m and velocity_mm_s; an ephemeris's errors are not independent, and σ leaves them out"
    )
    notes = [*trajectory.notes, note]
    return TrackingFile(
        paths[0], trajectory.format, rows.ravel(), notes=notes, unit_of_place="state", is_ephemeris=True
    )


def _read_file(scenario: Scenario, path: Path) -> TrackingFile:
    keys = scenario.tracking
    try:
        file = read_tracking(path, date_order=keys.date_order)
    except TrajectoryGiven:
        return _read_ephemeris(scenario, [path])
    if not (keys.center or keys.frame) or not (file.rows["link"] == DIRECT_STATE).any():
        return file
    if file.rows["channel"].max() < 3:
        cause = f"{path.name} has positions alone, and is no trajectory. Give it the columns center and frame instead"
        raise scenario.error(("tracking", "center" if keys.center else "frame"), cause)
    return _read_ephemeris(scenario, [path])


def read_measured(scenario: Scenario) -> list[TrackingFile]:
    paths = [Path(name) for name in scenario.tracking.file or ()]
    if len(paths) == 2 and all(is_array_file(file_mark(path)) for path in paths):  # times, and states
        return [_read_ephemeris(scenario, paths)]
    return [_read_file(scenario, path) for path in paths]


def _name_files(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    if len(names) <= 2:
        return " and ".join(names)
    return f"{names[0]} and {len(names) - 1:,} other files"


def _merged_notes(files: list[TrackingFile]) -> list[str]:
    """The readers' notes, each once. Those of many files that differ only in their figures are one too."""
    alike: dict[str, dict[str, list[str]]] = {}  # the names of the files, by a note's wording and then by its text
    for file in files:
        for note in file.notes:
            text = note.removeprefix(f"{file.path.name}: ")
            alike.setdefault(wording(text), {}).setdefault(text, []).append(file.path.name)
    notes = []
    for texts in alike.values():
        first, *others = dict.fromkeys(name for names in texts.values() for name in names)
        if len(texts) > _FEW_FILES and len(others) >= _FEW_FILES:
            likewise = f"likewise in {len(others):,} other files, which `odtui inspect` describes"
            notes.append(f"{first}: {next(iter(texts))}; {likewise}")
        else:
            notes += [f"{_name_files(names)}: {text}" for text, names in texts.items()]
    return notes


def notes_on_files(scenario: Scenario, files: list[TrackingFile]) -> list[str]:
    notes = _merged_notes(files)
    if partly_used := [file for file in files if file.unused]:
        unused = sum((file.unused for file in partly_used), Counter[str]())
        notes.append(f"{_name_files([file.path.name for file in partly_used])}: not used: {describe_counts(unused)}")
    one_way = [file for file in files if len(file.one_way)]
    if one_way and "frequency" not in scenario.tracking.measure:
        count = sum(len(file.one_way) for file in one_way)
        notes.append(f"{_name_files([file.path.name for file in one_way])}: {describe_one_way(count)}")
    if not any(file.is_ephemeris for file in files):
        given = [key for key in ("center", "frame", "target") if getattr(scenario.tracking, key) is not None]
        notes += [f"tracking.{key} has no effect, since no file is a trajectory" for key in given]
    return notes
