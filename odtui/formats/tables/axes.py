"""The centre and frame of the states in a table of tracking data: those measured, or an observer's."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.spice import MOON_ID
from odtui.formats.ephemerides.reference_frames import center_id, frame_name, frame_notes, to_moon_j2000
from odtui.formats.tables.table import TEXT, Table
from odtui.tracking.steps import DIRECT_STATE


class StatedAxes:
    """Gathers what the rows say in the columns `center` and `frame`, and then converts their states together."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._center = table.column("center", TEXT) or table.column("centre", TEXT)
        self._frame = table.column("frame", TEXT)
        self._lines: dict[tuple[int, str], list[int]] = defaultdict(list)

    def read(self, line: int, cells: list[str], components: Collection[int]) -> None:
        """Take in a row that has these components of a state. A bad one raises ValueError."""
        center_text = cells[self._center.index] if self._center else "moon"
        frame_text = cells[self._frame.index] if self._frame else "J2000"
        if not (center_text and frame_text):
            raise ValueError("its center or its frame is empty")
        center = center_id(center_text)
        frame = frame_name(frame_text)
        if frame != "J2000" and sorted(components) not in ([0, 1, 2], [0, 1, 2, 3, 4, 5]):
            raise ValueError(f"only a whole position or a whole state can be turned from {frame_text} to J2000")
        for note in frame_notes(frame_text, center):
            self._table.document.note(note)
        if (center, frame) != (MOON_ID, "J2000"):
            self._lines[center, frame].append(line)

    def convert(self, rows: Array) -> None:
        """Make the states of these measurements Moon-centred J2000, in place."""
        for (center, frame), lines in self._lines.items():
            own = np.flatnonzero(np.isin(rows["line"], lines))
            _, firsts, state_of = np.unique(rows["line"][own], return_index=True, return_inverse=True)
            is_direct = (rows["link"][own] == DIRECT_STATE).all()
            channels = rows["channel"][own]
            states = rows["observer"][own[firsts]]
            if is_direct:
                states[state_of, channels] = rows["value"][own]
            states = to_moon_j2000(states, rows["time_et_s"][own[firsts]], center, frame)
            if is_direct:
                rows["value"][own] = states[state_of, channels]
            else:
                rows["observer"][own] = states[state_of]
