"""How a run or study stands when a command leaves it."""

from odtui.cli import output
from odtui.store.catalogue import Stored, overview
from odtui.store.run import FAILED, FINISHED, INTERRUPTED, RUNNING, State, StoredRun


def exit_code(stored: Stored, states: list[State] | None = None) -> int:
    if not isinstance(stored, StoredRun):
        failures = {bool(result["failure"]) for _, result, _ in stored.read()}
        return output.FAILED if stored.activity().get("error") or failures == {True} else output.DONE
    states = states or stored.states()
    if any(state.status == RUNNING for state in states):
        return output.DONE
    if any(state.status in (FAILED, INTERRUPTED) for state in states):
        return output.FAILED
    return output.HELD if any(state.held for state in states) else output.DONE


def parting_advice(stored: Stored) -> str:
    status = overview(stored.path)["status"]
    if status == RUNNING:
        return f"{stored.id} goes on. `odtui watch {stored.id}` shows it."
    advice = "`odtui report` gives its tables." if status in (FINISHED, FAILED) else "`odtui resume` continues it."
    return f"{stored.id} is saved as {status}. {advice}"
