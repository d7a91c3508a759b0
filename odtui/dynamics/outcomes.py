"""How a propagation can end."""

from odtui.dynamics.constants import DAY_S
from odtui.faults import last_force_fault

ARRIVED, HIT_MOON, HIT_EARTH, FORCE_FAILED, STALLED = range(5)
FAILURES = {
    HIT_MOON: "hit the Moon",
    HIT_EARTH: "hit the Earth",
    FORCE_FAILED: "met a fault in a custom force",
    STALLED: "could not be integrated further",
}


def describe_ending(outcome: int, time_s: float) -> str:
    """What befell a path that this thread has just propagated, and when."""
    text = f"{FAILURES[outcome]} on day {time_s / DAY_S:.3f}"
    return f"{text}: {last_force_fault()}" if outcome == FORCE_FAILED else text
