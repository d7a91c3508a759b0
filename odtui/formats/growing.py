"""Reads what has been added to a tracking file.

The usual readers do the work. They are given an abridged file: what later rows need of the old part, such as
headers, metadata and ramps; the last rows that were read, as a check; and the new bytes.
"""

import contextlib
import re
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.errors import InputError
from odtui.formats import odf
from odtui.formats.astrometry.ades import ADES_PSV, ADES_XML
from odtui.formats.ccsds.tdm import TDM
from odtui.formats.measurements import TrackingFile
from odtui.formats.reading import read_tracking
from odtui.formats.text import read_bytes

_READ_WHOLE = (ADES_PSV, ADES_XML)  # whose columns may change at any line
_OVERLAP = 4096  # bytes that are parsed again
_COMPARED = 2**18  # bytes before the old end that must be unchanged
_HEAD_LINES = 120  # of a table: its header, and enough rows to show its decimal mark
# In KVN and in XML.
_SEGMENT = re.compile(
    rb"^[ \t]*META_START.*?DATA_STOP[^\n]*\n|<(?:\w+:)?segment\b.*?</(?:\w+:)?segment>", re.I | re.M | re.S
)
_ROW = re.compile(
    rb"^[ \t]*\w+[ \t]*=[ \t]*\d{4}-\S+[ \t]+[-+.\d]+\S*[ \t\r]*\n(?:[ \t\r]*\n)*"
    rb"|<(?:\w+:)?observation\b.*?</(?:\w+:)?observation>\s*",
    re.I | re.M | re.S,
)
_END_OF_DATA = re.compile(rb"\s*(DATA_STOP|</(?:\w+:)?data>)", re.I)
_RAMP = re.compile(rb"TRANSMIT.?FREQ", re.I)


def wording(text: str) -> str:
    """A note without its counts and line numbers."""
    return re.sub(r"\d[\d,.]*( \w+)?", "", text)


def _rows_of(file: TrackingFile) -> Array:
    return np.concatenate([file.rows, file.one_way])


def _fingerprint(rows: Array) -> list[tuple[int, int, float, float]]:
    return sorted(rows[["line", "channel", "time_et_s", "value"]].tolist())


def _kept_if_ramp(found: re.Match[bytes]) -> bytes:
    return found[0] if _RAMP.search(found[0]) else b""


def _kept_if_ramp_or_last(row: re.Match[bytes]) -> bytes:
    """A segment's last row shows when its ramps end."""
    return row[0] if _END_OF_DATA.match(row.string, row.end()) else _kept_if_ramp(row)


class GrowingFile:
    def __init__(self, path: Path, warn: Callable[[str], None], date_order: str | None) -> None:
        self.path = path
        self._warn = warn
        self._date_order = date_order
        self._abridged: bytes | None = None

    def read_whole(self) -> TrackingFile:
        self._abridged = None
        self._said = set[str]()
        self._inode = self._inode_now()
        data = read_bytes(self.path)

        def warn(text: str) -> None:
            self._said.add(wording(text))
            self._warn(text)

        file = read_tracking(self.path, warn, self._date_order, data)
        self._said.update(map(wording, [*file.notes, *file.unused]))
        self._size = len(data)
        self._crc = zlib.crc32(data)
        self._end = data[-_COMPARED:]
        self._dropped = 0
        is_wide = 0 in data[:4] and not odf.is_odf(data[:8])  # UTF-16
        if not is_wide and file.format not in _READ_WHOLE:
            self._abridge(file, data, _rows_of(file))
        return file

    def read_added(self) -> TrackingFile | None:
        """The new rows, with all the ramps. None if the file has changed otherwise, or calls for a new note."""
        if self._abridged is None or not (added := self._added_bytes()):
            return None
        data = self._abridged + added
        self._abridged = None  # until these bytes prove sound
        said: list[str] = []
        try:
            file = read_tracking(self.path, said.append, self._date_order, data)
        except InputError:
            return None
        for rows in (file.rows, file.one_way):
            rows["line"] += self._dropped
        rows = _rows_of(file)
        last = self._overlap["line"].max(initial=self._overlap_after)
        again = rows[(rows["line"] > self._overlap_after) & (rows["line"] <= last)]
        news = set(map(wording, [*said, *file.notes, *file.unused])) - self._said
        if news or file.refusals or _fingerprint(again) != _fingerprint(self._overlap):
            return None
        self._size = self._size + len(added)
        self._crc = zlib.crc32(added, self._crc)
        self._end = (self._end + added)[-_COMPARED:]
        self._abridge(file, data, rows[rows["line"] > self._overlap_after])
        file.rows = file.rows[file.rows["line"] > last]
        file.one_way = file.one_way[file.one_way["line"] > last]
        return file

    def _inode_now(self) -> int:
        with contextlib.suppress(OSError):  # reading it says what is wrong
            return self.path.stat().st_ino
        return 0

    def _added_bytes(self) -> bytes:
        """The bytes after the old ones, or none if those have changed. A replaced file is compared whole."""
        old_inode = self._inode
        self._inode = self._inode_now()
        if self._inode != old_inode:
            data = read_bytes(self.path)
            return data[self._size :] if zlib.crc32(data[: self._size]) == self._crc else b""
        data = read_bytes(self.path, start=self._size - len(self._end))
        return data[len(self._end) :] if data.startswith(self._end) else b""

    def _abridge(self, file: TrackingFile, data: bytes, rows: Array) -> None:
        """Keep what the next reading needs. `rows` have the numbers of their lines in the whole file."""
        if odf.is_odf(data[:8]):
            self._abridged, dropped = odf.without_early_data(data, _OVERLAP)
            early = max(len(data) - _OVERLAP, 0) // odf.RECORD_BYTES + 1
        else:
            old = data[: data.rfind(b"\n", 0, max(len(data) - _OVERLAP, 0)) + 1]
            if file.format == TDM:
                kept = _ROW.sub(_kept_if_ramp_or_last, _SEGMENT.sub(_kept_if_ramp, old))
            else:
                kept = b"".join(line + b"\n" for line in old.split(b"\n", _HEAD_LINES)[:-1])
            early = old.count(b"\n")
            self._abridged = kept + data[len(old) :]
            dropped = early - kept.count(b"\n")
        self._overlap_after = self._dropped + early
        self._dropped = self._dropped + dropped
        self._overlap = rows[rows["line"] > self._overlap_after]
