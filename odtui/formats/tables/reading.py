"""Reads trajectories and tracking data from CSV tables."""

from collections import Counter

import numpy as np

from odtui.errors import InputError
from odtui.formats.dropouts import describe_dropouts, no_signal
from odtui.formats.ephemerides.reference_frames import center_id, frame_name
from odtui.formats.measurements import MEASUREMENT, Measurement, TrackingFile
from odtui.formats.tables.table import FREQUENCIES, LENGTHS, SPEEDS, Table
from odtui.tracking.steps import DIRECT_STATE, FREQUENCY, FROM_OBSERVER, ONE_WAY, RANGE, RANGE_RATE, TWO_WAY

TRUTH_HEADER = ("et_s", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
_LINK_COLUMNS = {RANGE: ("range", LENGTHS), RANGE_RATE: ("range_rate", SPEEDS), FREQUENCY: ("frequency", FREQUENCIES)}


def holds_tracking(table: Table) -> bool:
    return any(name.startswith(("range", "frequency")) for name in table.names) and "x_km" not in table.names


def read_states(table: Table) -> list[list[float]]:
    """Rows of ephemeris time and state, in order of time."""
    columns = table.state_columns()
    if not columns:
        raise table.document.error(table.line, f"this holds no trajectory. Give the columns {', '.join(TRUTH_HEADER)}.")
    rows: dict[float, list[float]] = {}
    exported = {"active", "measured", "frame"} <= set(table.names)  # by odtui, with a row for each step
    for line, cells in table.rows:
        try:
            if exported and not all(
                table.has(cells, column) and "inf" not in cells[column.index] for column in columns
            ):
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
        column = table.column(key, {"": 1.0})
        for line, cells in table.rows if column else ():
            assert column
            try:
                if meaning(cells[column.index]) != meaning(axes[key] or cells[column.index]):
                    raise ValueError(f"the {key} is {cells[column.index]} here and {axes[key]} elsewhere. Keep to one")
            except ValueError as error:
                raise table.document.error(line, f"{error}.") from None
            axes[key] = cells[column.index]
    return axes["center"], axes["frame"]


def read_tracking(table: Table) -> TrackingFile:
    file = TrackingFile(table.document.path, "CSV tracking data")
    found = {channel: table.column(*quantity) for channel, quantity in _LINK_COLUMNS.items()}
    columns = {channel: column for channel, column in found.items() if column}
    direct = not columns
    columns = columns or dict(enumerate(table.state_columns()))
    observer, station = table.state_columns("observer_"), table.column("station", {"": 1.0})
    spacecraft = table.column("spacecraft", {"": 1.0})
    if not columns:
        raise table.document.error(table.line, "there is no range_km, range_rate_km_s or frequency_hz column. Add one.")
    if not (direct or observer or station):
        raise table.document.error(table.line, "add a station column, or observer_x_km to observer_vz_km_s.")
    rows: list[Measurement] = []
    for line, cells in table.rows:
        try:
            time_et_s = table.time_et_s(cells)
            values = {key: table.number(cells, column) for key, column in columns.items() if table.has(cells, column)}
            name, link = cells[station.index] if station else "", TWO_WAY
            state: tuple[float, ...] = (0.0,) * 6
            if any(table.has(cells, column) for column in observer):
                name, link = name or "observer", FROM_OBSERVER
                state = tuple(table.number(cells, column) for column in observer)
            elif direct:
                link = DIRECT_STATE
            elif values and not name:
                raise ValueError("it names no station")
        except InputError:
            raise
        except ValueError as error:
            table.document.bad_row(line, error)
            continue
        if not values:
            file.unused["rows with no value"] += 1
        named = spacecraft and values and cells[spacecraft.index]
        tracked = file.spacecraft_index(str(named), line) if named else -1
        for channel, value in values.items():
            file.used[columns[channel].name] += 1
            index = -1 if link == DIRECT_STATE else file.station_index(name, line)
            own_link = ONE_WAY if (link, channel) == (TWO_WAY, FREQUENCY) else link
            rows.append(
                Measurement(time_et_s, value, channel, own_link, index, line, observer=state, spacecraft=tracked)
            )
    file.rows = np.array(rows, MEASUREMENT)
    # No distance or carrier is zero, but a range rate can be.
    silent = (file.rows["value"] == 0) & (file.rows["channel"] != RANGE_RATE) & (not direct)
    silent |= (file.rows["value"] == 0) & np.isin(file.rows["line"], file.rows["line"][silent])
    for link_ends in np.unique(file.rows[["station", "spacecraft"]]) if not direct else ():
        own = (file.rows[["station", "spacecraft"]] == link_ends) & (file.rows["channel"] == RANGE_RATE)
        silent[own] |= no_signal(file.rows["time_et_s"][own], file.rows["value"][own])
    if silent.any():
        table.document.note(describe_dropouts(file.rows["line"][silent]))
        file.used -= Counter(columns[channel].name for channel in file.rows["channel"][silent].tolist())
    file.rows, file.notes = file.rows[~silent], table.notes()
    return file
