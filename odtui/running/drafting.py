"""Makes the choices of a run that `odtui fit` began.

They depend on the request alone, so a run that was cut off makes them all again, and comes to the same.
"""

from collections.abc import Callable

from odtui.building.problem import Problem
from odtui.planning.drafts.draft import Draft
from odtui.planning.drafts.reading import Reading
from odtui.store.run import StoredRun


class _Left(Exception):
    """The run's owner is leaving, and may no longer write to it."""


def drafted_problem(run: StoredRun, reading: Reading | None, is_leaving: Callable[[], bool]) -> Problem | None:
    """Store each choice as it is made, and then the scenario. None if the owner leaves first.

    `reading` spares reading the files again, if this process has just done so.
    """
    from odtui.fitting.stages import complete  # which brings Numba

    def save(draft: Draft) -> None:
        if is_leaving():
            raise _Left
        run.save_choices(draft.stage, draft.rows(), draft.doubts)

    assert run.fit_request
    reading = reading or Reading(Draft(run.fit_request))
    reading.draft.on_change = save
    try:
        problem = complete(reading)
        save(reading.draft)
    except _Left:
        return None
    run.adopt(reading.draft.scenario())
    return problem
