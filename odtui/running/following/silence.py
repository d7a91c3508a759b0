"""The alert of a followed run whose data has stopped coming."""

import contextlib
import time

from odtui.analysis import events
from odtui.store.alerts import SILENCE, silence_event
from odtui.store.run import StoredRun
from odtui.units import duration


class Silence:
    """Raises one alert for each time that the data stops for `alerts.silence_s`, however often the run is resumed."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._began_unix_s = time.time()
        self._raised = [event["last_data_unix_s"] for event in run.log.entries() if event.get("cause") == SILENCE]
        self._is_silent = False

    def check(self) -> None:
        limit_s = self._run.options.silence_s
        if limit_s is None:
            return
        last_data_unix_s = self._run.data_facts().get("arrived_unix_s")
        if last_data_unix_s in self._raised:
            self._is_silent = True
            return
        silent_s = time.time() - (last_data_unix_s or self._began_unix_s)
        with contextlib.suppress(OSError):  # on a full disk, it is tried again
            if self._is_silent:
                self._run.log.append([events.note("data is coming again")])
                self._is_silent = False
            elif silent_s > limit_s:
                files = ", ".join(self._run.options.tracking_files)
                text = f"no data has come for {duration(silent_s)}. Check the station, and whatever writes {files}."
                self._run.log.append([silence_event(text, last_data_unix_s)])
                self._raised.append(last_data_unix_s)
                self._is_silent = True
