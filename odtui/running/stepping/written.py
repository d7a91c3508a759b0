"""A filter's records, as their one writer sees them."""

from odtui.arrays import Array
from odtui.store.filter import StoredFilter


class WrittenRecords:
    """Counts the records, and keeps the last at hand, since that is asked for at every chunk."""

    def __init__(self, stored: StoredFilter) -> None:
        self._stored = stored
        self._last: Array | None = None
        self.count = 0

    def read(self, start: int, stop: int) -> Array:
        if self._last is not None and (start, stop) == (self.count - 1, self.count):
            return self._last.copy()
        return self._stored.records.read(start, stop)

    def recall(self, step: int) -> Array:
        return self.read(step, step + 1)

    def append(self, records: Array) -> None:
        self._stored.records.append(records)
        self.count += len(records)
        if len(records) and records.dtype == self._stored.records.dtype:  # format 1 keeps less than is made
            self._last = records[-1:].copy()

    def cut(self, count: int) -> None:
        """Keep so many records, and their events."""
        self.count = count
        self.forget_last()
        self._stored.cut(count)

    def forget_last(self) -> None:
        self._last = None
