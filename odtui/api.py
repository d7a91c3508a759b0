"""The Python interface."""

import os
from pathlib import Path
from typing import Any

from odtui.analysis.summary import run_summary
from odtui.arrays import Array
from odtui.errors import InputError
from odtui.running.launching import new_run
from odtui.scenario.loading import load_scenario
from odtui.scenario.schema import Scenario
from odtui.store.catalogue import find
from odtui.store.run import STOPPED, StoredRun

__all__ = ["InputError", "Run", "Scenario", "load_scenario", "open_run", "run"]


class Run:
    """A stored run, finished or not. Get one from `run` or `open_run`."""

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored
        self.id: str = stored.id
        self.path: Path = stored.path

    def __repr__(self) -> str:
        return f"<odtui run {self.id}: {', '.join(self.filters)}>"

    @property
    def scenario(self) -> Scenario:
        return self._stored.scenario

    @property
    def filters(self) -> list[str]:
        return [stored.name for stored in self._stored.filters()]

    def summary(self) -> dict[str, Any]:
        """What `odtui run --json` prints."""
        return run_summary(self._stored)

    def steps(self, filter: str, *, smooth: bool = False, spacecraft: str | None = None) -> dict[str, Array]:
        """A filter's steps, as the arrays that `odtui export` writes to an NPZ file: Moon-centred J2000."""
        from odtui.report.export import Export

        stored = self._stored.of_spacecraft(spacecraft)
        return Export(stored, stored.filter(filter), smooth=smooth).arrays()

    def events(self, filter: str) -> list[dict[str, Any]]:
        return self._stored.filter(filter).events.entries()


def run(scenario: Scenario | str | os.PathLike[str]) -> Run:
    """Run every filter at full speed, to its end or to an alert that holds it."""
    session = new_run(scenario if isinstance(scenario, Scenario) else load_scenario(scenario))
    session.start()
    try:
        session.wait()
    finally:
        session.halt(STOPPED)  # for an interrupt
        session.wait()
    if session.error:
        raise session.error
    return Run(session.run)


def open_run(run: str | os.PathLike[str] | None = None) -> Run:
    """Open a stored run by its folder or id, or else the latest."""
    stored = find(run)
    if not isinstance(stored, StoredRun):
        raise InputError(
            f"{stored.id}: this is a study, which keeps no steps. `odtui report --json` gives its results."
        )
    return Run(stored)
