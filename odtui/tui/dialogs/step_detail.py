"""One step in full."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text
from textual.binding import Binding, BindingType

from odtui.analysis.residuals import measured, used
from odtui.analysis.state import AXES, about_central_body, correlations, is_held_by_earth, orbit_errors, orbit_sigmas
from odtui.arrays import Struct
from odtui.dynamics.constants import DAY_S, EARTH_RADIUS_KM, MOON_RADIUS_KM
from odtui.dynamics.timescales import format_epoch
from odtui.estimation import record
from odtui.planning.stored_keys import considered_parameters
from odtui.store.filter import RUNNING
from odtui.transliteration import spell
from odtui.tui.dialogs.messages import Reading
from odtui.tui.panels.time_panels import definiteness
from odtui.tui.panels.view import View
from odtui.units import MISSING, figure, length, speed, state_unit, to_its_sigma

_COLUMNS_ACROSS = 7


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 0, 0, 2))
    for index, title in enumerate(titles):
        table.add_column(Text(spell(title)), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(spell(cell)) for cell in row))
    return table


def _fate(row: Struct, channel: int) -> str:
    if np.isnan(row["innovation"][channel]):
        return "left out"
    return "used" if used(row)[channel] else "REJECTED"


def _measurements(view: View, row: Struct) -> RenderableType:
    rows = []
    for channel, name in enumerate(view.filter_feed.stored.layout.channels):
        if not measured(row)[channel]:
            continue
        unit, factor = view.unit(name)
        innovation = row["innovation"][channel]
        sigma = row["innovation_sigma"][channel]
        innovation_text, sigma_text, post_fit_text = (
            MISSING if np.isnan(value) else f"{figure(value * factor)} {unit}"
            for value in (innovation, sigma, row["residual"][channel])
        )
        ratio = figure(innovation / sigma)
        rows.append([name.replace("_", " "), innovation_text, sigma_text, ratio, post_fit_text, _fate(row, channel)])
    titles = ["Measurement", "innovation", "its σ", "ratio", "post-fit", ""]
    return _table(titles, rows) if rows else Text("Nothing was measured: this is a prediction.")


def _orbit(view: View, row: Struct) -> Table:
    errors = orbit_errors(row)
    sigmas = orbit_sigmas(row)
    rows = [["position σ", *map(length, sigmas[:3])], ["velocity σ", *map(speed, sigmas[3:])]]
    if view.has_truth:
        rows += [["position error", *map(length, errors[:3])], ["velocity error", *map(speed, errors[3:])]]
    return _table(["", *AXES], rows)


def _states(row: Struct, names: Sequence[str]) -> Table:
    """The table of states, each to the digits that its σ warrants."""
    rows = []
    sigmas = np.sqrt(record.variances(row))
    for index, (value, sigma) in enumerate(zip(row["state"], sigmas, strict=True)):
        name, unit, factor = state_unit(names[index])
        if index < 6:
            shown = f"{to_its_sigma(value, sigma)} {'km' if index < 3 else 'km/s'}"
        else:
            name = f"{index - 5} {name}"
            shown = f"{to_its_sigma(value * factor, sigma * factor)} {unit}"
        rows.append([name, shown, f"{figure(sigma * factor)} {unit}"])
    return _table(["State, J2000", "estimate", "σ"], rows)


def _correlations(row: Struct) -> Iterable[Table]:
    """The lower triangle, some columns at a time. Parameters go by their numbers."""
    matrix = correlations(row)
    labels = [
        *(axis[0].upper() for axis in AXES),
        *(f"{axis[0].upper()} rate" for axis in AXES),
        *map(str, range(1, len(matrix) - 5)),
    ]
    for first in range(0, len(matrix) - 1, _COLUMNS_ACROSS):
        columns = range(first, min(first + _COLUMNS_ACROSS, len(matrix) - 1))
        rows = []
        for i in range(first + 1, len(matrix)):
            cells = [f"{matrix[i, j]:+.3f}" for j in columns if j < i]
            rows.append([labels[i], *cells])
        yield _table(["Correlation", *(labels[j] for j in columns)], rows)


def _heading(view: View, row: Struct) -> Text:
    facts = view.feed.facts
    epoch = format_epoch(facts["epoch_et_s"] + row["time_s"])
    station = facts["stations"][int(row["station"])] if row["station"] >= 0 else "no station"
    if np.isfinite(row["elevation_deg"]):
        station += f" at {row['elevation_deg']:.1f}°"
    kind = view.filter_feed.active_kind(row, view.step)
    return Text(f"Day {row['time_s'] / DAY_S:.4f}, {epoch} UTC, {station}, by the {kind}")


def _consistency(view: View, row: Struct) -> Text:
    figures = [f"NIS {figure(row['nis'])} of {row['measured']:.0f}"]
    if view.has_truth:
        figures.append(f"NEES {figure(row['nees'])} of 6")
    verdict, _ = definiteness(row)
    figures += [f"entropy {row['entropy']:.2f}", f"P {verdict}"]
    return Text(", ".join(figures))


def describe_step(view: View, row: Struct) -> Group:
    stored = view.filter_feed.stored
    body, radius_km = ("Earth", EARTH_RADIUS_KM) if is_held_by_earth(row["state"]) else ("Moon", MOON_RADIUS_KM)
    distance_km, speed_km_s = np.linalg.norm(about_central_body(row["state"], row["earth"]).reshape(2, 3), axis=1)
    parts: list[RenderableType] = [
        _heading(view, row),
        *(Text(spell(event["text"]), "bold") for event in view.filter_feed.events if event["step"] == view.step),
        Text(f"{length(distance_km - radius_km)} above the {body}, at {speed(speed_km_s)}"),
        Text(),
        _measurements(view, row),
        _consistency(view, row),
        Text("Eigenvalues " + " ".join(f"{value:.2e}" for value in row["eigenvalues"])),
        Text(),
        _orbit(view, row),
        Text(),
        _states(row, stored.layout.states),
    ]
    if considered := considered_parameters(stored.keys):
        parts.append(Text(f"Considered, and so never updated: {', '.join(considered)}"))
    for table in _correlations(row):
        parts += [Text(), table]
    return Group(*parts)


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
