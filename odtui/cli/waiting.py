"""The command that waits for a run's end or its next alert."""

import time
from typing import TYPE_CHECKING

from typer import Exit

from odtui.cli.options import RunName
from odtui.cli.output import FAILED, HELD, LOOK_EVERY_S, say
from odtui.transliteration import printable

if TYPE_CHECKING:
    from odtui.store.alerts import Alert
    from odtui.store.run import StoredRun


def _next_alerts(run: "StoredRun") -> "list[Alert]":
    """Wait for alerts that nobody has seen and no earlier `wait` has returned. Empty if the run comes to rest first."""
    from odtui.store.alerts import RETURNED, SEEN, NewAlerts, alerts_of, unmarked

    so_far = alerts_of(run)
    if missed := unmarked(unmarked(so_far, SEEN), RETURNED):
        return missed
    new_alerts = NewAlerts(run, so_far)
    while True:
        at_rest = run.is_at_rest()  # asked first, so that a last alert is not missed
        found = new_alerts.take()
        if found or at_rest:
            return found
        time.sleep(LOOK_EVERY_S)


def _wait_for_run(run: "StoredRun") -> int:
    from odtui.cli.outcome import exit_code, parting_advice
    from odtui.store.alerts import RETURNED, mark

    was_live = run.is_live
    alerts = _next_alerts(run)
    standing = [state.message for state in run.states() if state.message]
    lines = [f"{run.id}, {alert.utc} UTC: {alert.text}" for alert in alerts]
    print(printable("\n".join(lines or [*standing, parting_advice(run)])), flush=True)
    mark(alerts, RETURNED)  # last, so that an alert is not lost down a link that has dropped
    code = exit_code(run)
    if alerts and was_live and code != FAILED:
        return HELD
    return code


def wait(run: RunName = None) -> None:
    """Wait until a run ends or raises an alert."""
    from odtui.cli.outcome import exit_code, parting_advice
    from odtui.store.catalogue import find
    from odtui.store.run import StoredRun

    stored = find(run, say)
    if isinstance(stored, StoredRun):
        raise Exit(_wait_for_run(stored))
    while stored.is_live:
        time.sleep(LOOK_EVERY_S)
    print(printable(parting_advice(stored)))
    raise Exit(exit_code(stored))
