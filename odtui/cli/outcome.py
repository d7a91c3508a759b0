"""How a run or study stands when a command leaves it."""

from typing import Any

from odtui.analysis.pooling import Pool
from odtui.cli import output
from odtui.store.catalogue import Stored, overview
from odtui.store.filter import FAILED, FINISHED, INTERRUPTED, PAUSED, RUNNING, State
from odtui.store.run import StoredRun


def _every_trial_failed(summary: dict[str, Any]) -> bool:
    failed = sum(group["failed"] for group in summary["groups"])
    trials = sum(group["trials"] for group in summary["groups"])
    return trials > 0 and failed == trials


def exit_code(stored: Stored, states: list[State] | None = None, summary: dict[str, Any] | None = None) -> int:
    if not isinstance(stored, StoredRun):
        all_failed = _every_trial_failed(summary or Pool(stored).summary())
        return output.FAILED if stored.activity().get("error") or all_failed else output.DONE
    states = states or stored.states()
    if any(state.status == RUNNING for state in states):
        return output.DONE
    if any(state.status in (FAILED, INTERRUPTED) for state in states):
        return output.FAILED
    return output.HELD if any(state.held for state in states) else output.DONE


def parting_advice(stored: Stored) -> str:
    status = overview(stored.path)["status"]
    is_held = isinstance(stored, StoredRun) and any(state.held for state in stored.states())
    if status == PAUSED and is_held and stored.is_live:
        return (
            f"{stored.id} is held by an alert, and is still live. `odtui resume` releases it, and `odtui stop` ends it."
        )
    if status == RUNNING:
        return f"{stored.id} goes on. `odtui watch {stored.id}` shows it."
    advice = "`odtui report` gives its tables." if status in (FINISHED, FAILED) else "`odtui resume` continues it."
    return f"{stored.id} is saved as {status}. {advice}"
