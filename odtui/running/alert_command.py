"""Has the shell run the user's command for each new alert.

The command comes from the environment alone, where `--on-alert` puts it, and is never stored. So it passes to a
detached process, and no scenario or stored run can set it. The alert goes to its standard input, and nowhere else.
"""

import contextlib
import json
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable

from odtui.store.alerts import CALLED, Alert, NewAlerts, alerts_of, mark, unmarked
from odtui.store.run import StoredRun
from odtui.units import duration

VARIABLE = "ODTUI_ON_ALERT"
_LOOK_EVERY_S = 0.5
_TIME_LIMIT_S = 60.0
_PARTING_WAIT_S = 2.0
_QUOTED_BYTES = 200


def users_command() -> str:
    """Empty if there is none."""
    return os.environ.get(VARIABLE, "").strip()


class _Call:
    """One run of the command. It has files in place of pipes, so it blocks nobody and can outlive this process."""

    def __init__(self, command: str, line: str) -> None:
        self._deadline = time.monotonic() + _TIME_LIMIT_S
        self.output = tempfile.TemporaryFile()  # noqa: SIM115
        with tempfile.TemporaryFile() as given:
            given.write(line.encode())
            given.seek(0)
            self.process = subprocess.Popen(
                command, shell=True, stdin=given, stdout=self.output, stderr=self.output, start_new_session=True
            )

    def fault(self) -> str | None:
        """What went wrong: empty if nothing did, and None while it runs. Past its time limit, it is ended."""
        code = self.process.poll()
        if code is None and time.monotonic() < self._deadline:
            return None
        if code is None:
            with contextlib.suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
            return f"was ended after {duration(_TIME_LIMIT_S)}"
        if code == 0:
            return ""
        size = self.output.seek(0, os.SEEK_END)
        self.output.seek(max(size - _QUOTED_BYTES, 0))
        last_words = " ".join(self.output.read().decode(errors="replace").split())
        return f"failed with exit code {code}: {last_words or 'it said nothing'}"


class AlertCommand:
    """Make it before any filter starts: the alerts that the run has by then are old, and get no call."""

    def __init__(self, run: StoredRun, command: str, warn: Callable[[str], None]) -> None:
        self._run = run
        self._command = command
        self._warn = warn
        old = alerts_of(run)
        mark(old, CALLED)
        self._new = NewAlerts(run, old)
        self._calls: dict[Alert, _Call] = {}
        self._looked_s = 0.0

    def attend(self) -> None:
        """Start the calls that are due, and log those that have gone wrong. This never waits."""
        if time.monotonic() - self._looked_s > _LOOK_EVERY_S:
            self._looked_s = time.monotonic()
            self._start_calls()
            self._end_calls()

    def finish(self) -> None:
        """Make the last calls, and give them a moment. One that needs longer is left to go on."""
        self._start_calls()
        deadline = time.monotonic() + _PARTING_WAIT_S
        while self._calls and time.monotonic() < deadline:
            time.sleep(0.02)
            self._end_calls()
        for alert, call in self._calls.items():
            self._log(alert, "had not ended when the run did, and was left running")
            call.output.close()

    def _start_calls(self) -> None:
        for alert in unmarked(self._new.take(), CALLED):
            line = json.dumps({"run": self._run.id, **alert.as_json()}) + "\n"
            try:
                self._calls[alert] = _Call(self._command, line)
            except OSError as error:
                self._log(alert, f"could not be started ({error.strerror})")
            mark([alert], CALLED)

    def _end_calls(self) -> None:
        for alert, call in list(self._calls.items()):
            fault = call.fault()
            if fault is not None:
                call.output.close()
                del self._calls[alert]
            if fault:
                self._log(alert, fault)

    def _log(self, alert: Alert, fault: str) -> None:
        self._warn(f"the --on-alert command, for {alert.filter or 'the run'} at {alert.utc} UTC, {fault}")
