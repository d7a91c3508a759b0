"""One step in full."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text
from textual.binding import Binding, BindingType

from odtui.arrays import Struct
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import format_epoch
from odtui.estimation import record
from odtui.planning.filters import considered_parameters
from odtui.store.run import RUNNING
from odtui.tracking.steps import CHANNEL_UNITS
from odtui.transliteration import spell
from odtui.tui.dialogs.messages import Reading
from odtui.tui.panels.time_panels import definiteness
from odtui.tui.panels.view import View
from odtui.units import SMALL_UNITS, figure

_COLUMNS_ACROSS = 6


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 0, 0, 2))
    for index, title in enumerate(titles):
        table.add_column(Text(spell(title)), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(spell(cell)) for cell in row))
    return table


def _innovations(row: Struct, channels: Sequence[str]) -> RenderableType:
    rows = []
    for name, value, sigma, rejected in zip(
        channels, row["innovation"], row["innovation_sigma"], row["rejected_in_a_row"], strict=True
    ):
        unit, factor = SMALL_UNITS[CHANNEL_UNITS[name]]
        if not np.isnan(value):
            sizes = [f"{figure(value * factor)} {unit}", f"{figure(sigma * factor)} {unit}", f"{value / sigma:+.3g}σ"]
            rows.append([name.replace("_", " "), *sizes, "REJECTED" if rejected else "used"])
    return (
        _table(["Innovation", "value", "σ", "ratio", ""], rows)
        if rows
        else Text("Nothing was measured: this is a prediction.")
    )


def _covariance(row: Struct, names: Sequence[str]) -> Iterable[Table]:
    """The lower triangle, a few columns at a time. States go by their numbers."""
    matrix = record.covariances(row)
    for first in range(0, len(names), _COLUMNS_ACROSS):
        columns = range(first, min(first + _COLUMNS_ACROSS, len(names)))
        rows = ([str(i + 1), *(f"{matrix[i, j]:.2e}" for j in columns if j <= i)] for i in range(first, len(names)))
        yield _table(["P", *(str(j + 1) for j in columns)], rows)


def describe_step(view: View, row: Struct) -> Group:
    facts, layout = view.feed.facts, view.filter_feed.stored.layout
    station = facts["stations"][int(row["station"])] if row["station"] >= 0 else "no station"
    epoch = format_epoch(facts["epoch_et_s"] + row["time_s"])
    considered = considered_parameters(view.filter_feed.stored.keys)
    errors = [*(row["state"][:6] - row["truth"]), *[np.nan] * (len(layout.states) - 6)]
    states = (
        [f"{number} {name}", f"{value:.12g}", figure(sigma), figure(error)]
        for number, (name, value, sigma, error) in enumerate(
            zip(layout.states, row["state"], np.sqrt(record.variances(row)), errors, strict=True), start=1
        )
    )
    return Group(
        Text(f"Day {row['time_s'] / DAY_S:.4f}, {epoch} UTC, {station}, by the {record.KINDS[int(row['active'])]}"),
        *(Text(spell(event["text"]), "bold") for event in view.filter_feed.events if event["step"] == view.step),
        _innovations(row, layout.channels),
        Text(
            f"NIS {figure(row['nis'])} of {row['measured']:.0f}, NEES {figure(row['nees'])} of 6, "
            f"entropy {row['entropy']:.2f}, P {definiteness(row)[0]}"
        ),
        Text("Eigenvalues " + " ".join(f"{value:.2e}" for value in row["eigenvalues"])),
        Text(),
        _table(["State", "estimate", "σ", "error"], states),
        *[Text(f"Considered, and so never updated: {', '.join(considered)}")] * bool(considered),
        *(part for table in _covariance(row, layout.states) for part in (Text(), table)),
    )


class StepDetail(Reading):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left,comma", "move(-1)", priority=True),
        Binding("right,full_stop", "move(1)", priority=True),
        Binding("r", "retune"),
    ]

    def __init__(self, view: View) -> None:
        super().__init__("", "left/right step  up/down scroll  r retune from here  esc close")
        self._view = view

    def on_mount(self) -> None:
        self.action_move(0)

    def action_retune(self) -> None:
        self._view.go_to(self._view.step)  # with no cursor, the form would start where the trouble began
        self.dismiss("retune")

    def action_move(self, steps: int) -> None:
        view = self._view
        if steps or view.state.status == RUNNING:  # the cursor keeps the step from running away
            view.go_to(view.step + steps)
        if (row := view.record) is not None:
            with np.errstate(all="ignore"):
                self.show(describe_step(view, row), f"{view.filter_feed.name}, step {view.step}")
