"""Attends a run or study without the monitor: a progress bar while it goes, and the tables at its end."""

import contextlib
import functools
import importlib
import signal
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from odtui.analysis import events
from odtui.analysis.fit_diagnosis import describe_iteration
from odtui.analysis.pooling import Pool
from odtui.analysis.summary import run_summary
from odtui.cli.outcome import exit_code, parting_advice
from odtui.cli.output import FAILED, LOOK_EVERY_S, print_json, print_rich, say
from odtui.errors import InputError, explain
from odtui.planning.drafts.draft import STAGES
from odtui.report.sweeps import SweepNames
from odtui.report.tables.choices import CHOICES
from odtui.running.owner import (
    COMPILING,
    FITTING,
    MEASURED_PHASES,
    NO_WORKERS,
    PHASES,
    SEARCHING,
    WAITING,
    WORKING,
    Owner,
)
from odtui.running.session import Session
from odtui.store.alerts import NewAlerts, alerts_of
from odtui.store.catalogue import Stored
from odtui.store.filter import FINISHED, STOPPED, State
from odtui.store.run import StoredRun
from odtui.units import length

_STUDY_ROWS = 16
_FOR_THE_RESULT = ("scipy.special", "odtui.report.contents", "odtui.report.terminal")
Bar = tuple[str, int, int | None, str]  # a name, how much is done, of how much, and a note


def _run_bars(run: StoredRun) -> list[Bar]:
    steps = run.data_facts().get("steps")
    bars: list[Bar] = []
    for stored in run.filters():
        done = len(stored.records)
        iterations = [] if done else stored.iterations.entries()
        note = describe_iteration(iterations[-1]) if iterations else stored.state().status
        bars.append((stored.name, done, steps, note))
    return bars


def _study_bars(pool: Pool) -> list[Bar]:
    pool.refresh()
    bars: list[Bar] = []
    names = SweepNames(pool.study.options.sweep)
    begun = [group for group in pool.groups if len(group.numbers)]
    for group in begun[-_STUDY_ROWS:]:
        row = group.summary()
        name = f"{group.name}, {group.step_s:g} s" if group.step_s else group.name
        if group.varied:
            name += f", {names.label(group.varied)}"
        note = f"RMSE {length(row['position_rmse_km'])}"
        if row["diverged"]:
            note += f", {row['diverged']} diverged"
        bars.append((name, row["trials"], pool.study.trials, note))
    return [*bars, ("all", pool.count, pool.total, "")]


@contextlib.contextmanager
def _progress(stored: Stored) -> Iterator[Callable[[], None]]:
    """Gives a function that brings the bars up to date. Without a terminal there are none."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    if isinstance(stored, StoredRun):
        work_bars = functools.partial(_run_bars, stored)
    else:
        work_bars = functools.partial(_study_bars, Pool(stored))

    def bars() -> list[Bar]:
        activity = stored.activity()
        if activity.get("phase") in MEASURED_PHASES:
            return [(activity["phase"], round(100 * (activity.get("share") or 0)), 100, activity.get("stage", ""))]
        return work_bars()

    def draw() -> None:
        grid = Table.grid(padding=(0, 2))
        for name, done, total, note in bars():
            percent = f"{done / total:4.0%}" if total else ""
            grid.add_row(Text(name), ProgressBar(total or 1, done, width=24), Text(percent), Text(note))
        live.update(grid, refresh=True)

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield draw


def _import_for_the_result() -> None:
    for module in _FOR_THE_RESULT:
        importlib.import_module(module)


def _say_stages(run: StoredRun, already_said: int) -> int:
    """Name each stage that a fit has begun since the last look, and return how many have been named."""
    begun = STAGES.index(run.choices()["stage"]) + 1
    for index in range(already_said, begun):
        say(f"Stage {index + 1} of {len(STAGES)}: {STAGES[index]}.")
    return begun


def _relay(stored: Stored, owner: Owner) -> None:
    """Show progress and warnings until the work ends. A followed run may not end, so its alerts are shown too."""
    new_alerts = NewAlerts(stored, alerts_of(stored)) if isinstance(stored, StoredRun) and stored.follows else None
    heard = 0
    said = set()
    phase: str | None = None
    stages_said = 0
    with _progress(stored) as draw:
        while not owner.wait(LOOK_EVERY_S):
            earlier = phase
            phase = stored.activity().get("phase")
            if earlier == phase == WORKING:  # the work is long, and mostly leaves the interpreter free
                _import_for_the_result()
            if phase in (COMPILING, SEARCHING, WAITING, NO_WORKERS) and phase not in said:
                said.add(phase)
                say(PHASES[phase])
            if isinstance(stored, StoredRun) and phase == FITTING:
                stages_said = _say_stages(stored, stages_said)
            for event, offset in stored.log.read(heard):
                heard = offset
                if event["kind"] == events.WARNING and not owner.error:
                    say(event["text"])
            for alert in new_alerts.take() if new_alerts else ():
                say(f"{alert.utc} UTC: {alert.text}")
            draw()
            _detach_if_held(owner)


def _detach_if_held(owner: Owner) -> None:
    """Let the command return at an alert, as for any run, while a followed file is still read in the background."""
    if isinstance(owner, Session) and owner.reads_while_held and owner.run.is_at_rest() and not owner.run.is_watched:
        owner.detach()


def _print_result(stored: Stored, states: list[State] | None, as_json: bool) -> dict[str, Any]:
    """Print the summary as JSON or as tables, and return it."""
    if as_json:
        summary = run_summary(stored, states) if isinstance(stored, StoredRun) else Pool(stored).summary()
        print_json(summary)
        return summary
    from odtui.report.contents import make_report
    from odtui.report.terminal import renderable, rich_table

    report = make_report(stored, False, states)
    for table in report.tables:
        if table.name == CHOICES:  # with a fit's progress, so that they do not push its answer off the screen
            with contextlib.suppress(OSError):
                print_rich(rich_table(table), to_stderr=True)
            say("")
    print_rich(renderable(replace(report, tables=[table for table in report.tables if table.name != CHOICES])))
    return report.summary


def _say_messages(rows: list[dict[str, Any]]) -> None:
    """Say each filter's message, under its name."""
    for row in rows:
        if message := row["message"]:
            say(message if message.startswith(row["filter"]) else f"{row['filter']}: {message}")


def attend_from_outside(run: StoredRun, as_json: bool) -> int:
    """Show the progress of a run that another process owns until it comes to rest, and return the exit code."""
    with _progress(run) as draw:
        while not run.is_at_rest():
            draw()
            time.sleep(LOOK_EVERY_S)
    states = run.states()
    summary = _print_result(run, states, as_json)
    if as_json:
        _say_messages(summary["filters"])
    if any(state.status != FINISHED for state in states):
        say(parting_advice(run))
    return exit_code(run, states)


def attend(stored: Stored, owner: Owner, as_json: bool) -> int:
    """Start the work, show its progress, print its result, and return the exit code."""
    signals: list[int] = []

    def stop(number: int, _: Any) -> None:
        signals.append(number)
        owner.halt(STOPPED)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with contextlib.redirect_stdout(sys.stderr):  # whatever a user's own code prints is no part of the result
        owner.start()
        with contextlib.suppress(OSError):  # the terminal has gone, and the work goes on
            _relay(stored, owner)
        while not owner.wait(LOOK_EVERY_S):
            _detach_if_held(owner)
    if isinstance(owner.error, InputError):
        raise owner.error
    states = owner.states() if isinstance(owner, Session) else None
    summary = _print_result(stored, states, as_json)
    if owner.error:
        say(explain(owner.error))
    if as_json:
        _say_messages(summary["groups" if states is None else "filters"])
    if any(row["status"] != FINISHED for row in summary.get("filters", [summary])):
        say(parting_advice(stored))
    if signals:
        return 128 + signals[0]
    if owner.error:
        return FAILED
    return exit_code(stored, states, summary)
