"""The three ways in which the run store writes: whole JSON files, appended JSON lines, and appended records."""

import json
import math
import os
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from odtui.arrays import Array, converted
from odtui.errors import InputError
from odtui.estimation.record import NOT_IN_FORMAT_1

_CHECKSUM_START = np.uint64(0x6F64747569)  # not zero, so that a record of zeros fails
_READ_RECORDS = 4096


def plain(value: Any) -> Any:
    """A value that strict JSON can hold: NumPy's types become Python's, and what is not finite becomes null."""
    if isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_json(path: Path) -> dict[str, Any]:
    """A file's JSON object; empty if the file is not there yet, or was emptied by a crash."""
    try:
        text = path.read_bytes().strip(b"\0")
        return dict(json.loads(text)) if text else {}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{path}: this file of a stored run cannot be read ({error}). Restore it from a copy."
        ) from None


def write_json(path: Path, data: dict[str, Any], durable: bool = True) -> None:
    scratch = path.with_suffix(f".{os.getpid()}-{threading.get_native_id()}.part")
    try:
        with scratch.open("w", encoding="utf-8") as file:
            json.dump(plain(data), file, indent=1)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def dtype_from(description: list[list[Any]]) -> np.dtype:
    """The reverse of a dtype's `descr`, as JSON holds that."""
    return np.dtype([(name, kind, *map(tuple, shape)) for name, kind, *shape in description])


def file_size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def truncate(path: Path, size: int) -> None:
    if file_size(path) > size:
        os.truncate(path, size)


class LineLog:
    """JSON Lines. Reading stops at a torn line."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def append(self, entries: Iterable[dict[str, Any]]) -> None:
        if text := "".join(json.dumps(plain(entry)) + "\n" for entry in entries):
            with self.path.open("ab") as file:
                file.write(text.encode())

    def read(self, offset: int = 0) -> Iterator[tuple[dict[str, Any], int]]:
        """Each entry from `offset` on, with the offset after it."""
        if file_size(self.path) <= offset:
            return
        with self.path.open("rb") as file:
            file.seek(offset)
            for line in file:
                try:
                    entry = json.loads(line)
                except ValueError:
                    return
                if not line.endswith(b"\n"):
                    return
                offset += len(line)
                yield entry, offset

    def entries(self) -> list[dict[str, Any]]:
        return [entry for entry, _ in self.read()]

    def cut(self, from_step: float = math.inf) -> None:
        """Drop a torn tail, and the entries from a step on."""
        kept = 0
        for entry, offset in self.read():
            if entry.get("step", -1) >= from_step:
                break
            kept = offset
        truncate(self.path, kept)


class RecordLog:
    """Fixed-size records, each ending in a checksum. Reading stops at the first that is not whole."""

    def __init__(self, path: Path, dtype: np.dtype, stored_dtype: np.dtype | None = None) -> None:
        """Records come and go as `dtype`, though the file may have the layout of an earlier format."""
        self.path = path
        self.dtype = stored_dtype or dtype
        self._given_dtype = dtype

    def __len__(self) -> int:
        return file_size(self.path) // self.dtype.itemsize

    def _checksums(self, records: Array) -> Array:
        words = records.view("<u8").reshape(len(records), self.dtype.itemsize // 8)
        return words[:, :-1].sum(axis=1) + _CHECKSUM_START

    def append(self, records: Array) -> None:
        records = converted(records, self.dtype)
        records["checksum"] = self._checksums(records)
        with self.path.open("ab") as file:
            file.write(records.view(np.uint8).data)

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        if stop is None:
            count = len(self) - start
        elif stop == start:
            count = 0  # without asking for the file's size
        else:
            count = min(len(self), stop) - start
        records = np.empty(max(count, 0), self.dtype)
        if count > 0:
            with self.path.open("rb", buffering=0) as file:
                file.seek(start * self.dtype.itemsize)
                memory = records.view(np.uint8).data
                filled = 0
                while size := file.readinto(memory[filled:]):
                    filled += size
            records = records[: filled // self.dtype.itemsize]
        torn = np.flatnonzero(self._checksums(records) != records["checksum"])
        return converted(records[: torn[0]] if len(torn) else records, self._given_dtype, NOT_IN_FORMAT_1)

    def last(self) -> Array:
        """The last record, as an array of one; or of none, if there is none or it is torn."""
        return self.read(max(len(self) - 1, 0))

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Array]:
        stop = len(self) if stop is None else stop
        for first in range(start, stop, _READ_RECORDS):
            records = self.read(first, min(first + _READ_RECORDS, stop))
            if len(records):
                yield records
            if len(records) < _READ_RECORDS:
                return

    def steps_until(self, time_s: float) -> int:
        """How many records there are up to and including a time."""
        low, high = 0, len(self)
        while low < high:
            middle = (low + high) // 2
            record = self.read(middle, middle + 1)
            if len(record) and record["time_s"][0] <= time_s:
                low = middle + 1
            else:
                high = middle
        return low

    def cut(self, count: int) -> None:
        truncate(self.path, count * self.dtype.itemsize)
