"""The first screen: scenarios to run, and stored runs to open."""

import functools
import textwrap
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.message import Message
from textual.widgets import OptionList, Static
from textual.widgets.option_list import Option

from odtui.errors import InputError
from odtui.paths import CONFIGS
from odtui.planning.world.orbits import names_an_orbit, prepare_reference
from odtui.running.launching import PACED, new_run, new_study
from odtui.running.owner import Owner
from odtui.scenario.loading import bundled_names, load_scenario, read_description
from odtui.scenario.schema import Scenario
from odtui.store.catalogue import Stored, describe_status, open_folder, overview, stored_paths
from odtui.tui import keys
from odtui.tui.drawing.canvas import Canvas
from odtui.tui.panels.text_panels import draw_hints
from odtui.tui.screens.base import KeyedScreen
from odtui.tui.threads import in_background

_HINTS = {"up/down": "choose", "enter": "run or open", "s": "study"}
_LISTED = 100
_FIRST = ("nrho", "outage", "thesis")


def _line(name: str, about: str, indent: int, width: int, most_lines: int | None = None) -> Text:
    lines = textwrap.wrap(about, max(width - indent - 2, 20), max_lines=most_lines, placeholder="…")
    return Text.assemble((name.ljust(indent), "bold"), "  ", f"\n{' ' * (indent + 2)}".join(lines))


def _options(width: int) -> list[Option]:
    own = {path.name: path for pattern in ("*.yaml", "*.yml") for path in sorted(Path().glob(pattern))[:_LISTED]}
    bundled = {name: CONFIGS / f"{name}.yaml" for name in dict.fromkeys([*_FIRST, *bundled_names()])}
    scenarios = {name: about for name, path in (own | bundled).items() if (about := read_description(path)) is not None}
    rows, indent = [overview(path) for path in stored_paths()[:_LISTED]], min(max(map(len, scenarios)), 30)
    options = [Option(Text("Scenarios", "italic"), disabled=True)]  # a line each, if that leaves stored runs in sight
    options += [
        Option(_line(name, about, indent, width, 1 if rows else None), f"scenario {name}")
        for name, about in scenarios.items()
    ]
    options += [Option(Text("\nStored runs and studies", "italic"), disabled=True)] * bool(rows)
    indent = min(max((len(row["id"]) for row in rows), default=0), 40)
    for row in rows:
        line = _line(row["id"], f"{describe_status(row)}: {row['detail']}", indent, width)
        options.append(Option(line, f"stored {row['folder']}"))
    return options


class Launcher(KeyedScreen):
    KEYS: ClassVar[list[keys.Key]] = keys.LAUNCHER
    BINDINGS: ClassVar[list[BindingType]] = keys.bindings(KEYS)

    class Chosen(Message):
        def __init__(self, stored: Stored, owner: Owner | None = None) -> None:
            super().__init__()
            self.stored, self.owner = stored, owner

    def compose(self) -> ComposeResult:
        yield Static(Text.assemble((" odtui", "bold"), "  orbit determination near the Moon"), id="title")
        yield OptionList(*_options(self.app.size.width - 3))
        yield Canvas(functools.partial(draw_hints, _HINTS), "hints")

    def on_mount(self) -> None:
        self.query_one(OptionList).highlighted = 1

    def _choice(self) -> tuple[str, str]:
        option = self.query_one(OptionList).highlighted_option
        return (option.id or "" if option else "").partition(" ")[::2]

    def on_option_list_option_selected(self) -> None:
        self.action_open()

    def action_open(self) -> None:
        kind, name = self._choice()
        with self.faults_told():
            if kind == "scenario":
                self._launch(load_scenario(name), study=False)
            elif kind:
                self.post_message(self.Chosen(open_folder(Path(name))))

    def action_study(self) -> None:
        kind, name = self._choice()
        with self.faults_told():
            if kind != "scenario":
                raise InputError("A study starts from a scenario. Choose one of those above.")
            self._launch(load_scenario(name), study=True)

    def _launch(self, scenario: Scenario, study: bool) -> None:
        if names_an_orbit(scenario):
            self.notify("Finding the reference path. The first time takes up to a minute.", timeout=8)
            self.run_worker(self._launch_when_prepared(scenario, study), exclusive=True)
        else:
            self._start(scenario, study)

    async def _launch_when_prepared(self, scenario: Scenario, study: bool) -> None:
        with self.faults_told():
            await in_background(prepare_reference, scenario, None)
            self._start(scenario, study)

    def _start(self, scenario: Scenario, study: bool) -> None:
        if study:
            runner = new_study(scenario)
            self.post_message(self.Chosen(runner.study, runner))
        else:
            session = new_run(scenario, PACED)
            self.post_message(self.Chosen(session.run, session))
