"""Reads trajectories and tracking data from CSV tables."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.errors import InputError
from odtui.formats.astrometry.columns import AngleColumns
from odtui.formats.astrometry.observations import Observation, check_count, rows_of
from odtui.formats.dropouts import describe_dropouts, no_signal
from odtui.formats.ephemerides.reference_frames import center_id, frame_name
from odtui.formats.measurements import MEASUREMENT, Measurement, TrackingFile
from odtui.formats.tables.axes import StatedAxes
from odtui.formats.tables.table import FREQUENCIES, LENGTHS, SPEEDS, TEXT, Column, Table
from odtui.tracking.channels import FREQUENCY, RANGE, RANGE_RATE
from odtui.tracking.steps import DIRECT_STATE, FROM_OBSERVER, ONE_WAY, TWO_WAY

TRUTH_HEADER = ("et_s", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
_LINK_COLUMNS = {RANGE: ("range", LENGTHS), RANGE_RATE: ("range_rate", SPEEDS), FREQUENCY: ("frequency", FREQUENCIES)}


def holds_tracking(table: Table) -> bool:
    """Whether a table is of tracking by stations, or of positions alone, which make no trajectory."""
    if table.lacks_velocities():
        return True
    return any(name.startswith(("range", "frequency")) for name in table.names) and "x_km" not in table.names


def _is_finite(table: Table, cells: list[str], columns: list[Column]) -> bool:
    return all(table.has(cells, column) and "inf" not in cells[column.index] for column in columns)


def _is_predicted(table: Table, cells: list[str]) -> bool:
    return "predicted" in table.names and cells[table.names.index("predicted")].lower() in ("true", "1")


def read_states(table: Table, smoothed: bool = False) -> list[list[float]]:
    """Rows of ephemeris time and state, in order of time. An export's prediction goes on from its `smoothed` ones."""
    plain = table.state_columns()
    wanted = table.state_columns("smoothed_") if smoothed else plain
    if not plain:
        raise table.document.error(table.line, f"this holds no trajectory. Give the columns {', '.join(TRUTH_HEADER)}.")
    rows: dict[float, list[float]] = {}
    exported = {"active", "measured", "frame"} <= set(table.names)  # by odtui, with a row for each step
    for line, cells in table.rows:
        columns = plain if smoothed and _is_predicted(table, cells) else wanted
        try:
            if exported and not _is_finite(table, cells, columns):
                table.document.note("steps that have no finite estimate are left out")
                continue
            row = [table.time_et_s(cells), *(table.number(cells, column) for column in columns)]
            if exported:
                rows[row[0]] = row  # of several steps at one instant, the last knows most
            elif rows.setdefault(row[0], row) != row:
                raise ValueError("an earlier row has another state at this time")
        except InputError:
            raise
        except ValueError as error:
            table.document.bad_row(line, error)
    if not rows:
        raise table.document.error(table.line, "no rows follow the header. Check that the file is whole.")
    if exported:
        table.ignore_the_rest()
    return sorted(rows.values())


def read_axes(table: Table, center: str | None, frame: str | None) -> tuple[str | None, str | None]:
    """The centre and frame that the file's own columns give, as an export's do; or else the scenario's."""
    axes = {"center": center, "frame": frame}
    for key, meaning in (("center", center_id), ("frame", frame_name)):
        column = table.column(key, TEXT)
        if column is None:
            continue
        for line, cells in table.rows:
            stated = cells[column.index]
            try:
                if meaning(stated) != meaning(axes[key] or stated):
                    raise ValueError(f"the {key} is {stated} here and {axes[key]} elsewhere. Keep to one")
            except ValueError as error:
                raise table.document.error(line, f"{error}.") from None
            axes[key] = stated
    return axes["center"], axes["frame"]


class _TrackingColumns(NamedTuple):
    values: dict[int, Column]  # by channel
    direct: bool  # whether the values are a state, measured directly
    observer: list[Column]
    station: Column | None
    spacecraft: Column | None
    axes: StatedAxes | None  # where the rows have states
    angles: AngleColumns | None


def _tracking_columns(table: Table) -> _TrackingColumns:
    found = {channel: table.column(*quantity) for channel, quantity in _LINK_COLUMNS.items()}
    values = {channel: column for channel, column in found.items() if column}
    has_states = any(re.match(r"(observer_)?x(_|$)", name) for name in table.names)
    has_station = "station" in table.names
    angles = AngleColumns.of(table) if (values and has_station) or not (values or has_states) else None
    if angles and not values:
        check_count(table.document, table.document.text.rstrip().count("\n") + 1 - table.line)
    direct = not (values or angles)
    if direct:
        values = dict(enumerate(table.position_columns() if table.lacks_velocities() else table.state_columns()))
    observer = table.state_columns("observer_")
    station = table.column("station", TEXT)
    spacecraft = table.column("spacecraft", TEXT)
    if not (values or angles):
        cause = "there is no range_km, range_rate_km_s or frequency_hz column, nor both ra_deg and dec_deg. Add one."
        raise table.document.error(table.line, cause)
    if not (direct or observer or station or angles):
        raise table.document.error(table.line, "add a station column, or observer_x_km to observer_vz_km_s.")
    axes = StatedAxes(table) if direct or observer else None
    return _TrackingColumns(values, direct, observer, station, spacecraft, axes, angles)


def _measurements(
    table: Table, columns: _TrackingColumns, line: int, cells: list[str], file: TrackingFile
) -> list[Measurement]:
    """A measurement for each value in a row. A bad row raises ValueError, before the file has learnt any name."""
    time_et_s = table.time_et_s(cells)
    values = {
        channel: table.number(cells, column) for channel, column in columns.values.items() if table.has(cells, column)
    }
    name = cells[columns.station.index] if columns.station else ""
    link = TWO_WAY
    observer: tuple[float, ...] = (0.0,) * 6
    if any(table.has(cells, column) for column in columns.observer):
        name = name or "observer"
        link = FROM_OBSERVER
        observer = tuple(table.number(cells, column) for column in columns.observer)
    elif columns.direct:
        link = DIRECT_STATE
    elif values and not name:
        raise ValueError("it names no station")
    if not values:
        return []
    if columns.axes and link != TWO_WAY:
        columns.axes.read(line, cells, values if link == DIRECT_STATE else range(6))
    tracked = -1
    if columns.spacecraft and cells[columns.spacecraft.index]:
        tracked = file.spacecraft_index(cells[columns.spacecraft.index], line)
    station = -1 if link == DIRECT_STATE else file.station_index(name, line)
    return [
        Measurement(
            time_et_s, value, channel, _link_of(channel, link), station, line, observer=observer, spacecraft=tracked
        )
        for channel, value in values.items()
    ]


def _link_of(channel: int, row_link: int) -> int:
    """The link of one value in a row: a station's frequency is one-way, though its range and Doppler are two-way."""
    return ONE_WAY if row_link == TWO_WAY and channel == FREQUENCY else row_link


def _dropouts(rows: Array) -> Array:
    """Which rows are zeros that stand for no signal. No distance or carrier is zero, but a range rate can be."""
    is_zero = rows["value"] == 0
    is_rate = rows["channel"] == RANGE_RATE
    silent_lines = rows["line"][is_zero & ~is_rate]
    silent = is_zero & np.isin(rows["line"], silent_lines)
    link_ends = rows[["station", "spacecraft"]]
    for ends in np.unique(link_ends):
        rates = (link_ends == ends) & is_rate
        silent[rates] |= no_signal(rows["time_et_s"][rates], rows["value"][rates])
    return silent


def read_tracking(table: Table) -> TrackingFile:
    file = TrackingFile(table.document.path, "CSV tracking data")
    columns = _tracking_columns(table)
    rows: list[Measurement] = []
    observations: list[Observation] = []
    for line, cells in table.rows:
        try:
            seen = [columns.angles.observation(line, cells)] if columns.angles and columns.angles.are_in(cells) else []
            measurements = _measurements(table, columns, line, cells, file)
        except InputError:
            raise
        except ValueError as error:
            table.document.bad_row(line, error)
            continue
        if not (measurements or seen):
            file.unused["rows with no value"] += 1
        rows += measurements
        observations += seen
    file.used.update(columns.values[row.channel].name for row in rows)
    file.rows = np.array(rows, MEASUREMENT)
    if columns.axes:
        columns.axes.convert(file.rows)
    if not columns.direct and (silent := _dropouts(file.rows)).any():
        table.document.note(describe_dropouts(file.rows["line"][silent]))
        file.used -= Counter(columns.values[channel].name for channel in file.rows["channel"][silent].tolist())
        file.rows = file.rows[~silent]
    file.rows = np.concatenate([file.rows, rows_of(observations, file)])
    file.notes = table.notes()
    return file
