"""One file that is being followed, and a copy of its measurements, which outlives its being replaced."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from odtui.arrays import Array, converted
from odtui.formats.growing import GrowingFile
from odtui.formats.measurements import MEASUREMENT, TrackingFile
from odtui.store.files import file_size

_OF_A_LINK = ["station", "spacecraft", "transmitter", "link", "channel", "unit", "uplink_band"]


def _save(path: Path, ramps: dict[str, Array], **arrays: Any) -> None:
    arrays |= {f"ramps {name}": table for name, table in ramps.items()}
    scratch = path.with_suffix(".part.npz")
    np.savez(scratch, **arrays)
    scratch.replace(path)


def _ramps_in(saved: Any) -> dict[str, Array]:
    return {key.removeprefix("ramps "): saved[key] for key in saved.files if key.startswith("ramps ")}


def _names_in(saved: Any, key: str) -> dict[str, int]:
    if key not in saved.files:
        return {}
    return dict.fromkeys(saved[key].tolist(), 0)


def _recent(rows: Array, since_et_s: float) -> Array:
    """The rows since a time, and the first and the last earlier row of each link.

    Those two set the epoch, the links and the passes.
    """
    kept = rows["time_et_s"] >= since_et_s
    early = np.flatnonzero(rows["time_et_s"] < since_et_s)
    keys = [rows[name][early] for name in _OF_A_LINK]
    order = np.lexsort([rows["time_et_s"][early], *keys])
    begins = np.any([np.diff(key[order], prepend=-2) != 0 for key in keys], axis=0)
    ends = np.roll(begins, -1)
    kept[early[order[begins | ends]]] = True
    return rows[kept]


class FollowedFile:
    def __init__(self, source: GrowingFile, copy: Path, warn: Callable[[str], None]) -> None:
        self._source = source
        self._warn = warn
        self._copy = copy
        self._added = copy.with_suffix(".bin")
        self._later_ramps = copy.with_suffix(".ramps.npz")
        self._signature: tuple[int, ...] | None = None
        self._earlier_ramps: dict[str, Array] = {}
        self._one_way: list[Array] = []  # which the copy does not hold
        self.file = TrackingFile(source.path, "not yet known")

    def changed(self) -> bool:
        try:
            status = self._source.path.stat()
        except FileNotFoundError:  # for a moment, while it is being replaced
            return False
        before = self._signature
        self._signature = (status.st_ino, status.st_size, status.st_mtime_ns)
        return before != self._signature

    def recall(self) -> None:
        """Take all the measurements so far from the copy."""
        if not self._copy.exists():
            return
        with np.load(self._copy) as saved:
            rows = saved["rows"]
            ramps = _ramps_in(saved)
            stations = _names_in(saved, "stations")
            spacecraft = _names_in(saved, "spacecraft")
        if count := file_size(self._added) // rows.itemsize:
            rows = np.concatenate([rows, np.fromfile(self._added, rows.dtype, count)])
        if self._later_ramps.exists():
            with np.load(self._later_ramps) as saved:
                ramps = _ramps_in(saved)
        rows = converted(rows, MEASUREMENT, {"spacecraft": -1})
        self.file = dataclasses.replace(self.file, rows=rows, ramps=ramps, stations=stations, spacecraft=spacecraft)
        self.file.one_way = np.concatenate([rows[:0], *self._one_way])

    def read_whole(self) -> None:
        """Read the file afresh. It rules from its first measurement on; earlier ones that it no longer has are kept."""
        self.recall()
        file = self._source.read_whole()
        known = self.file
        rows = known.rows[known.rows["time_et_s"] < file.rows["time_et_s"].min(initial=np.inf)]
        self._earlier_ramps = known.ramps if len(rows) else {}
        if len(rows):
            if len(file.rows):
                self._warn(f"{file.path} was replaced; its {len(rows):,} earlier measurements are kept.")
            file.rows = np.concatenate([file.adopted(known, rows), file.rows])
            file.ramps = self._all_ramps(file)
        self.file = file
        self._one_way = [file.one_way]
        for path in (self._added, self._later_ramps):
            path.unlink(missing_ok=True)
        names = {key: np.array(list(getattr(file, key)), str) for key in ("stations", "spacecraft")}
        _save(self._copy, file.ramps, rows=file.rows, **names)

    def read_added(self) -> float | None:
        """Read what is new, and return its earliest time; or None if the whole file must be read."""
        file = self.file
        added = self._source.read_added()
        if added is None or added.stations.keys() - file.stations or added.spacecraft.keys() - file.spacecraft:
            return None
        rows = file.adopted(added, added.rows)
        one_way = file.adopted(added, added.one_way)
        ramps = self._all_ramps(added)
        if len(one_way):
            self._one_way.append(one_way)
        with self._added.open("ab") as copy:
            copy.write(rows.tobytes())
        if any(not np.array_equal(table, file.ramps.get(name, table[:0])) for name, table in ramps.items()):
            _save(self._later_ramps, ramps)
        file.rows = np.append(file.rows, rows)
        file.one_way = np.append(file.one_way, one_way)
        file.ramps = ramps
        return float(np.append(rows, one_way)["time_et_s"].min(initial=np.inf))

    def forget_before(self, time_et_s: float) -> None:
        self.file.rows = _recent(self.file.rows, time_et_s)
        self.file.one_way = _recent(self.file.one_way, time_et_s)

    def _all_ramps(self, file: TrackingFile) -> dict[str, Array]:
        ramps = dict(file.ramps)
        for name, earlier in self._earlier_ramps.items():
            later = ramps.get(name, earlier[:0])
            ramps[name] = np.append(earlier[earlier["start_et_s"] < later["start_et_s"].min(initial=np.inf)], later)
        return ramps
