"""A study's table and charts, filling as its results come."""

import functools
import math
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
from odtui.report.sweeps import SweepNames
from odtui.report.table import in_m_s
from odtui.running.launching import PACED, new_run
from odtui.running.session import Session
from odtui.store.filter import FINISHED, RUNNING
from odtui.store.study import StoredStudy
from odtui.transliteration import printable, spell
from odtui.tui import keys
from odtui.tui.dialogs.form import Field, Form
from odtui.tui.drawing.canvas import Canvas
from odtui.tui.drawing.cell_grid import CellGrid, Ink
from odtui.tui.open_runs import OpenRuns
from odtui.tui.panels.status_line import short_name
from odtui.tui.panels.study_charts import Result, SweepAxis, draw_costs, draw_spreads, draw_sweep
from odtui.tui.panels.text_panels import draw_hints
from odtui.tui.screens.base import WorkScreen
from odtui.tui.screens.monitor import Monitor
from odtui.units import MISSING, duration, figure, length

_HINTS = {"up/down": "row", "enter": "rerun a trial", "space": "stop/go", "t": "report", "e": "export", "d": "detach"}
_COLUMNS = {"step": 8, "trials": 7, "RMSE": 11, "σ": 10, "NIS": 8, "diverged": 9, "time": 9}  # and their widths
_DELTA_V_WIDTH = 11
_STATUS_INKS = {RUNNING: Ink.GOOD, FINISHED: Ink.PLAIN}


def _step_text(group: Group) -> str:
    return f"{group.step_s:,g} s" if group.step_s else MISSING


def _cells(group: Group, row: dict[str, Any]) -> dict[str, str]:
    return {
        "step": _step_text(group),
        "trials": f"{row['trials']:,}",
        "RMSE": length(row["position_rmse_km"]),
        "σ": length(row["position_sigma_km"]),
        "NIS": figure(row["mean_nis"], 2),
        "diverged": f"{row['diverged']:,}",
        "time": duration(row["cpu_s"] / row["trials"] if row["trials"] else None),
        "Δv": MISSING if row.get("delta_v_m_s") is None else in_m_s(row["delta_v_m_s"]),
    }


class StudyScreen(WorkScreen):
    KEYS: ClassVar[list[keys.Key]] = keys.STUDY
    BINDINGS: ClassVar[list[BindingType]] = keys.bindings(KEYS)

    def __init__(self, open_runs: OpenRuns, frame_s: float, study: StoredStudy) -> None:
        super().__init__(open_runs, frame_s, study)
        self.study = study
        self.pool = Pool(study)
        self._names = SweepNames(study.options.sweep)
        self._columns = dict(_COLUMNS)
        if study.options.sweep:
            if len(study.options.step_sizes_s) == 1:
                del self._columns["step"]
            if study.options.keeps_station:
                self._columns["Δv"] = _DELTA_V_WIDTH
        self._state = study.status()
        self._table: DataTable[Text] = DataTable(cursor_type="row", cell_padding=0)
        self._head = Canvas(self._draw_head, "head")
        self._charts = Canvas(self._draw_charts, "results")
        self._results: dict[int, Result] = {}  # by row
        self._first_result: tuple[float, int] | None = None

    def compose(self) -> ComposeResult:
        yield from (self._head, self._table, self._charts, Canvas(functools.partial(draw_hints, _HINTS), "hints"))

    def on_mount(self) -> None:
        self._table.add_column(Text("filter"))
        for title in self._names.titles.values():
            self._table.add_column(Text(f" {printable(title)}", justify="right"))
        for title, width in self._columns.items():
            self._table.add_column(Text(spell(title), justify="right"), width=width)
        for group in self.pool.groups:
            name = Text(f"{self._filter_index(group) + 1} {short_name(group.name)}")
            values = [Text(f" {text}", justify="right") for text in self._value_texts(group)]
            self._table.add_row(name, *values, *(Text() for _ in self._columns))
        self.set_interval(2 * self.frame_s, self.look)  # the trials need the cores more than the charts do
        self.look()

    def on_resize(self) -> None:
        self._table.cell_padding = 0 if self.is_compact else 1

    def look(self) -> None:
        if not self.may_draw():
            return
        was = self._state
        live = self.study.is_live
        if self.pool.refresh() and not self._first_result:
            self._first_result = time.monotonic(), self.pool.count
        if live:
            self._state = RUNNING
        elif self.pool.count >= self.pool.total:
            self._state = FINISHED
        else:
            self._state = self.study.status()
        outdated = [
            (row, group)
            for row, group in enumerate(self.pool.groups)
            if row not in self._results or len(self._results[row].diverged) != len(group.numbers)
        ]
        for row, group in outdated:
            self._update_row(row, group)
        if outdated:
            self._charts.redraw()
        self._head.redraw()
        share = "" if self._state == FINISHED else f" {100 * self.pool.count // self.pool.total}%"
        self.show_in_title(self._state + share)
        if (was, self._state) == (RUNNING, FINISHED) and self.is_active:
            self.action_tables()

    def _filter_index(self, group: Group) -> int:
        return list(self.study.options.filters).index(group.name)

    def _value_texts(self, group: Group) -> list[str]:
        return [printable(self._names.text(key, value)) for key, value in group.varied.items()]

    def _label(self, group: Group) -> str:
        """What tells a group from the others of its filter."""
        parts = self._value_texts(group)
        if len(self.study.options.step_sizes_s) > 1:
            parts.append(_step_text(group))
        return ", ".join(parts)

    def _sweep_axis(self) -> SweepAxis:
        """The first key that is varied. Its values change slowest, so each has an equal run of the rows."""
        key, values = next(iter(self._names.sweep.items()))
        texts = [printable(self._names.text(key, value)) for value in values]
        return SweepAxis(printable(self._names.titles[key]), texts)

    def _update_row(self, row: int, group: Group) -> None:
        summary = group.summary()
        cells = _cells(group, summary)
        for column, title in enumerate(self._columns, start=1 + len(group.varied)):
            self._table.update_cell_at(Coordinate(row, column), Text(cells[title], justify="right"))
        self._results[row] = Result(
            self._filter_index(group),
            group.name,
            self._label(group),
            group.rmse_km,
            group.diverged,
            math.nan if summary["position_rmse_km"] is None else summary["position_rmse_km"],
            summary["cpu_s"] / summary["trials"] if summary["trials"] else math.nan,
        )

    def _draw_charts(self, grid: CellGrid) -> None:
        if results := list(self._results.values()):
            boxed = not self.is_compact
            split = grid.width * 11 // 20
            draw_spreads(results, self._table.cursor_row, grid.part(slice(None), slice(split)), boxed)
            right = grid.part(slice(None), slice(split, None))
            if self._names.sweep:
                draw_sweep(results, self._sweep_axis(), self._table.cursor_row, right, boxed)
            else:
                draw_costs(results, self._table.cursor_row, right, boxed)

    def on_data_table_row_highlighted(self) -> None:
        self._charts.redraw()

    def _rate_text(self) -> str:
        """How fast results have come since the first, or nothing until there are more."""
        if not self._first_result:
            return ""
        first_s, first_count = self._first_result
        count = self.pool.count - first_count
        return f"{count / (time.monotonic() - first_s):,.1f} results a second" if count else ""

    def _draw_head(self, grid: CellGrid) -> None:
        pool = self.pool
        activity = self.study.activity()
        heading = [
            (f"{self.study.name} study", Ink.BOLD),
            (f"  {pool.count:,} of {pool.total:,} results  ", Ink.PLAIN),
            (self._state.upper(), _STATUS_INKS.get(self._state, Ink.WARN)),
        ]
        grid.write_spans(0, 1, heading)
        width = max(grid.width - 2, 0)
        done = width * pool.count // pool.total
        grid.write_spans(1, 1, [("━" * done, Ink.SERIES), ("┄" * (width - done), Ink.DIM)])
        if self._state == RUNNING:
            grid.write(2, 1, self.phase_text(activity) or self._rate_text())
        else:
            grid.write(2, 1, activity.get("error") or "", Ink.BAD)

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
        group = self.pool.groups[self._table.cursor_row]
        first = self.study.options.seed
        worst = first
        if len(group.numbers):
            worst += int(group.numbers[np.nan_to_num(group.rmse_km).argmax()])
        last = first + self.study.trials - 1

        def work(values: dict[str, str]) -> Session:
            if not (values["seed"].isdecimal() and first <= int(values["seed"]) <= last):
                raise InputError(f"seed: {values['seed']!r} is not of this study. Give one from {first} to {last}.")
            self.study.check_inputs()
            scenario = self.study.variants[group.variant].scenario
            return new_run(trial_scenario(scenario, group.step_s, int(values["seed"]) - first), PACED)

        about = f"Seeds run from {first} to {last}. The worst so far for {group.name} is {worst}."
        self.app.push_screen(Form("Rerun a trial", about, [Field("seed", "seed", str(worst))], work), self._watch)

    def _watch(self, session: Any) -> None:
        if session:
            self.open_runs.hold(session.run, session)
            monitor = Monitor(self.open_runs, self.frame_s, session.run)
            group = self.pool.groups[self._table.cursor_row]
            monitor.view.selected = self._filter_index(group)
            self.app.push_screen(monitor)
