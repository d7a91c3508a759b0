"""A study's table, filling as its results come."""

import functools
import time
from typing import Any, ClassVar

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.coordinate import Coordinate
from textual.widgets import DataTable

from odtui.analysis.pooling import Group, Pool
from odtui.errors import InputError
from odtui.planning.studies import trial_scenario
from odtui.running.launching import PACED, new_run
from odtui.running.session import Session
from odtui.store.run import FINISHED, RUNNING
from odtui.store.study import StoredStudy
from odtui.transliteration import spell
from odtui.tui import keys
from odtui.tui.dialogs.form import Field, Form
from odtui.tui.drawing.canvas import Canvas
from odtui.tui.drawing.cell_grid import CellGrid, Ink
from odtui.tui.open_runs import OpenRuns
from odtui.tui.panels.text_panels import draw_hints
from odtui.tui.screens.base import WorkScreen
from odtui.tui.screens.monitor import Monitor
from odtui.units import MISSING, duration, figure, length

_HINTS = {"enter": "rerun a trial", "space": "stop/go", "t": "tables", "e": "export", "d": "detach"}
_COLUMNS = {"step": 8, "trials": 7, "RMSE": 10, "σ": 9, "NIS": 7, "diverged": 8, "time": 8}


def _cells(group: Group) -> list[str]:
    row, step = group.summary(), f"{group.step_s:,g} s" if group.step_s else MISSING
    scores = [
        length(row["position_rmse_km"]),
        length(row["position_sigma_km"]),
        figure(row["mean_nis"], 2),
        f"{row['diverged']:,}",
    ]
    return [step, f"{row['trials']:,}", *scores, duration(row["cpu_s"] / row["trials"] if row["trials"] else None)]


class StudyScreen(WorkScreen):
    KEYS: ClassVar[list[keys.Key]] = keys.STUDY
    BINDINGS: ClassVar[list[BindingType]] = keys.bindings(KEYS)

    def __init__(self, open_runs: OpenRuns, frame_s: float, study: StoredStudy) -> None:
        super().__init__(open_runs, frame_s, study)
        self.study, self.pool, self._state = study, Pool(study), study.status()
        self._table: DataTable[Text] = DataTable(cursor_type="row", cell_padding=0)
        self._head, self._shown = Canvas(self._draw_head, "head"), [-1] * len(self.pool.groups)
        self._first_result: tuple[float, int] | None = None

    def compose(self) -> ComposeResult:
        yield from (self._head, self._table, Canvas(functools.partial(draw_hints, _HINTS), "hints"))

    def on_mount(self) -> None:
        self._table.add_column(Text(" filter"))
        for title, width in _COLUMNS.items():
            self._table.add_column(Text(spell(title), justify="right"), width=width + 1 - (title == "step"))
        for group in self.pool.groups:
            self._table.add_row(Text(f" {group.name}"), *(Text() for _ in _COLUMNS))
        self.set_interval(max(self.frame_s, 0.5), self.look)
        self.look()

    def look(self) -> None:
        if not self.may_draw():
            return
        was, live = self._state, self.study.is_live
        if self.pool.refresh() and not self._first_result:
            self._first_result = time.monotonic(), self.pool.count
        self._state = RUNNING if live else FINISHED if self.pool.count >= self.pool.total else self.study.status()
        for row, group in enumerate(self.pool.groups):
            if self._shown[row] != (count := len(group.numbers)):
                self._shown[row] = count
                for column, text in enumerate(_cells(group), start=1):
                    self._table.update_cell_at(Coordinate(row, column), Text(text, justify="right"))
        self._head.redraw()
        if (was, self._state) == (RUNNING, FINISHED) and self.is_active:
            self.action_tables()

    def _draw_head(self, grid: CellGrid) -> None:
        pool, activity, running = self.pool, self.study.activity(), self._state == RUNNING
        status = (self._state.upper(), Ink.GOOD if running else Ink.PLAIN if self._state == FINISHED else Ink.WARN)
        grid.write_spans(
            0,
            1,
            [
                (f"{self.study.name} study", Ink.BOLD),
                (f"  {pool.count:,} of {pool.total:,} results  ", Ink.PLAIN),
                status,
            ],
        )
        width = max(grid.width - 2, 0)
        done = width * pool.count // pool.total
        grid.write_spans(1, 1, [("█" * done, Ink.SERIES), ("░" * (width - done), Ink.DIM)])
        note = self.phase_text(activity) if running else activity.get("error") or ""
        if running and not note and self._first_result:
            since_s, count = time.monotonic() - self._first_result[0], pool.count - self._first_result[1]
            note = f"{count / since_s:,.1f} results a second" if count else ""
        grid.write(2, 1, note, Ink.PLAIN if running else Ink.BAD)

    def action_pause(self) -> None:
        with self.faults_told():
            if self.study.is_live:
                self.open_runs.stop(self.study)
            elif self._state != FINISHED:
                self.open_runs.send(self.study)
        self.look()

    def action_export(self) -> None:
        self.export(self.study, None)

    def on_data_table_row_selected(self) -> None:
        self.action_rerun()

    def action_rerun(self) -> None:
        group, first = self.pool.groups[self._table.cursor_row], self.study.options.seed
        worst = first + (int(group.numbers[np.nan_to_num(group.rmse_km).argmax()]) if len(group.numbers) else 0)
        last = first + self.study.trials - 1

        def work(values: dict[str, str]) -> Session:
            if not (values["seed"].isdecimal() and first <= int(values["seed"]) <= last):
                raise InputError(f"seed: {values['seed']!r} is not of this study. Give one from {first} to {last}.")
            self.study.check_inputs()
            return new_run(trial_scenario(self.study.scenario, group.step_s, int(values["seed"]) - first), PACED)

        about = f"Seeds run from {first} to {last}. The worst so far for {group.name} is {worst}."
        self.app.push_screen(Form("Rerun a trial", about, [Field("seed", "seed", str(worst))], work), self._watch)

    def _watch(self, session: Any) -> None:
        if session:
            self.open_runs.hold(session.run, session)
            monitor = Monitor(self.open_runs, self.frame_s, session.run)
            monitor.view.selected = list(self.study.options.filters).index(
                self.pool.groups[self._table.cursor_row].name
            )
            self.app.push_screen(monitor)
