"""The Python interface."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from odtui.analysis.pooling import Pool
from odtui.analysis.summary import run_summary
from odtui.arrays import Array
from odtui.errors import InputError
from odtui.plugins.loading import load_installed
from odtui.plugins.registry import custom_filter, custom_force, custom_switch
from odtui.running.launching import new_run, new_study
from odtui.running.owner import Owner
from odtui.scenario import loading
from odtui.scenario.schema import Scenario
from odtui.store.catalogue import Stored, find
from odtui.store.filter import STOPPED
from odtui.store.run import StoredRun
from odtui.store.study import StoredStudy

__all__ = [
    "InputError",
    "Run",
    "Scenario",
    "Study",
    "custom_filter",
    "custom_force",
    "custom_switch",
    "load_scenario",
    "open_run",
    "run",
    "study",
]


def _load_installed_plugins() -> None:
    for warning in load_installed():
        warnings.warn(warning, stacklevel=3)


def _as_html(stored: Stored) -> str:
    from odtui.report.contents import make_report
    from odtui.report.documents import as_html_fragment

    return as_html_fragment(make_report(stored, in_full=False))


class Run:
    """A stored run, finished or not. Get one from `run` or `open_run`."""

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored
        self.id: str = stored.id
        self.path: Path = stored.path

    def __repr__(self) -> str:
        return f"<odtui run {self.id}: {', '.join(self.filters)}>"

    def _repr_html_(self) -> str:
        """Its tables, for a notebook."""
        return _as_html(self._stored)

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


class Study:
    """A stored study. Get one from `study`."""

    def __init__(self, stored: StoredStudy) -> None:
        self._stored = stored
        self.id: str = stored.id
        self.path: Path = stored.path

    def __repr__(self) -> str:
        return f"<odtui study {self.id}: {', '.join(self._stored.options.filters)}>"

    def _repr_html_(self) -> str:
        """Its tables, for a notebook."""
        return _as_html(self._stored)

    @property
    def scenario(self) -> Scenario:
        return self._stored.scenario

    def summary(self) -> dict[str, Any]:
        """What `odtui study --json` prints."""
        return Pool(self._stored).summary()


def load_scenario(source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a path or a bundled name. `overrides` maps keys such as "tracking.noise.range_m" to values."""
    _load_installed_plugins()
    return loading.load_scenario(source, overrides)


def _loaded(scenario: Scenario | str | os.PathLike[str]) -> Scenario:
    _load_installed_plugins()
    return scenario if isinstance(scenario, Scenario) else loading.load_scenario(scenario)


def _carry_out(owner: Owner) -> None:
    owner.start()
    try:
        owner.wait()
    finally:
        owner.halt(STOPPED)  # for an interrupt
        owner.wait()
    if owner.error:
        raise owner.error


def run(scenario: Scenario | str | os.PathLike[str]) -> Run:
    """Run every filter at full speed, to its end or to an alert that holds it."""
    session = new_run(_loaded(scenario))
    _carry_out(session)
    return Run(session.run)


def study(
    scenario: Scenario | str | os.PathLike[str],
    *,
    trials: int | None = None,
    steps_s: Sequence[float] | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    scheduler: str | None = None,
) -> Study:
    """Compare the filters over seeds, step sizes and varied keys. What is left out is the scenario's own."""
    given = {"study.trials": trials, "study.steps_s": steps_s}
    keys = {key: value for key, value in given.items() if value is not None}
    keys |= {f"study.vary.{key}": values for key, values in (vary or {}).items()}
    runner = new_study(loading.overridden(_loaded(scenario), keys, "odtui.study"), scheduler)
    _carry_out(runner)
    return Study(runner.study)


def open_run(run: str | os.PathLike[str] | None = None) -> Run:
    """Open a stored run by its folder or id, or else the latest."""
    _load_installed_plugins()
    stored = find(run)
    if not isinstance(stored, StoredRun):
        raise InputError(
            f"{stored.id}: this is a study, which keeps no steps. `odtui report --json` gives its results."
        )
    return Run(stored)
