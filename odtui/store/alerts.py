"""A stored run's alerts, read from its events, and marks for those that have reached someone."""

import contextlib
import datetime
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from odtui.dynamics.timescales import format_epoch
from odtui.store.files import LineLog
from odtui.store.run import StoredRun

SEEN = "seen"  # by a person
CALLED = "called"  # the user's command has had it, or it is older than the command
RETURNED = "returned"  # by `odtui wait`
SILENCE = "silence"


@dataclass(frozen=True)
class Alert:
    """Two are the same if they have one filter, time and cause, though late data has changed the step or the text."""

    filter: str | None  # None for an alert of the whole run
    utc: str
    cause: str
    text: str = field(compare=False)
    step: int | None = field(compare=False)
    folder: Path = field(compare=False)  # its filter's, so that its marks go when a branch is deleted

    def as_json(self) -> dict[str, Any]:
        return {"filter": self.filter, "utc": self.utc, "cause": self.cause, "text": self.text}


def _alert_events(log: LineLog) -> list[dict[str, Any]]:
    """A log's alerts. Other lines are not parsed, since a lost filter has one for every step."""
    try:
        content = log.path.read_bytes()
    except FileNotFoundError:
        return []
    if b'"alert"' not in content:
        return []
    found = []
    for line in content.splitlines():
        if b'"alert"' in line:
            with contextlib.suppress(ValueError):  # it is still being written
                found.append(json.loads(line))
    return [event for event in found if event["kind"] == "alert"]


def alerts_of(run: StoredRun) -> list[Alert]:
    """The run's alerts, oldest first. What a branch has inherited is listed under its parent alone."""
    found = [Alert(None, each["utc"], each["cause"], each["text"], None, run.path) for each in _alert_events(run.log)]
    epoch_et_s = run.data_facts().get("epoch_et_s")
    if epoch_et_s is None:  # there is no data, and so no step
        return found
    for stored in run.filters():
        branched_at = stored.details.get("branch", {}).get("step", -1)
        for event in _alert_events(stored.events):
            if event["step"] > branched_at:
                utc = format_epoch(epoch_et_s + event["time_s"])
                found.append(Alert(stored.name, utc, event["cause"], event["text"], event["step"], stored.path))
    return sorted(found, key=lambda alert: alert.utc)


def silence_event(text: str, last_data_unix_s: float | None) -> dict[str, Any]:
    """The event of a run whose data has stopped coming. Having no step, it has the time of the clock."""
    now = datetime.datetime.now(datetime.UTC).replace(tzinfo=None)
    utc = now.isoformat(timespec="milliseconds")
    return {"kind": "alert", "text": text, "cause": SILENCE, "utc": utc, "last_data_unix_s": last_data_unix_s}


def _marks(folder: Path) -> LineLog:
    return LineLog(folder / "alert-marks.jsonl")


def _entry(alert: Alert, name: str) -> dict[str, Any]:
    return {"mark": name, "utc": alert.utc, "cause": alert.cause}


def unmarked(alerts: list[Alert], name: str) -> list[Alert]:
    marks = {folder: _marks(folder).entries() for folder in {alert.folder for alert in alerts}}
    return [alert for alert in alerts if _entry(alert, name) not in marks[alert.folder]]


def mark(alerts: list[Alert], name: str) -> None:
    """Mark these, where the folder can be written to. Elsewhere they stay as they are, and can still be read."""
    for alert in unmarked(alerts, name):
        with contextlib.suppress(OSError):
            _marks(alert.folder).append([_entry(alert, name)])


def mark_all_seen(run: StoredRun) -> None:
    mark(alerts_of(run), SEEN)


def _signature(paths: Iterable[Path]) -> list[tuple[int, int]]:
    return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, paths)]


class NewAlerts:
    """Gives each alert of a growing run once, leaving out the `old` ones."""

    def __init__(self, run: StoredRun, old: Iterable[Alert]) -> None:
        self._run = run
        self._given = set(old)
        self._logs: list[tuple[int, int]] = []

    def take(self) -> list[Alert]:
        logs = _signature([*self._run.path.glob("events.jsonl"), *self._run.path.glob("filter-*/events.jsonl")])
        if logs == self._logs:
            return []
        self._logs = logs
        new = [alert for alert in alerts_of(self._run) if alert not in self._given]
        self._given.update(new)
        return new
