"""The first screen: scenarios to run, and stored runs to open."""

import functools
import textwrap
from pathlib import Path
from typing import Any, ClassVar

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
from odtui.scenario.loading import BUNDLED, load_scenario, read_description
from odtui.scenario.schema import Scenario
from odtui.store import deletion
from odtui.store.catalogue import Stored, describe_alerts, describe_status, open_folder, overview, stored_paths
from odtui.tui import keys
from odtui.tui.dialogs.messages import Deleting
from odtui.tui.drawing.canvas import Canvas
from odtui.tui.panels.text_panels import draw_hints
from odtui.tui.screens.base import KeyedScreen
from odtui.tui.threads import in_background
from odtui.units import counted, file_size_text

_HINTS = {"up/down": "choose", "enter": "run or open", "s": "study", "x": "delete"}
_LISTED = 100


def _line(name: str, about: str, indent: int, width: int, most_lines: int | None = None) -> Text:
    lines = textwrap.wrap(about, max(width - indent - 4, 20), max_lines=most_lines, placeholder="…")
    return Text.assemble("  ", (name.ljust(indent), "bold"), "  ", f"\n{' ' * (indent + 4)}".join(lines))


def _descriptions(paths: dict[str, Path]) -> dict[str, str]:
    """The description of each file that is a scenario, by name."""
    return {name: about for name, path in paths.items() if (about := read_description(path)) is not None}


def _scenario_options(width: int, roomy: bool) -> dict[str, list[Option]]:
    """The scenarios, by topic. Each has one line, unless there is room to spare."""
    own = {path.name: path for pattern in ("*.yaml", "*.yml") for path in sorted(Path().glob(pattern))[:_LISTED]}
    scenarios = {"In this folder": _descriptions(own)}
    for topic, names in BUNDLED.items():
        scenarios[topic] = _descriptions({name: CONFIGS / f"{name}.yaml" for name in names})
    indent = min(max(len(name) for listed in scenarios.values() for name in listed), 30)
    most_lines = None if roomy else 1
    groups = {}
    for topic, listed in scenarios.items():
        groups[topic] = [
            Option(_line(name, about, indent, width, most_lines), f"scenario {name}") for name, about in listed.items()
        ]
    return groups


def _stored_options(rows: list[dict[str, Any]], width: int) -> list[Option]:
    indent = min(max((len(row["id"]) for row in rows), default=0), 40)
    options = []
    for row in rows:
        text = _line(row["id"], f"{describe_status(row)}: {row['detail']}", indent, width)
        if row["alerts"]:
            alerts = _line("", describe_alerts(row), 0, width)
            text.append(f"\n{alerts.plain}", "bold" if row["unseen_alerts"] else None)
        options.append(Option(text, f"stored {row['folder']}"))
    return options


def _title(rows: list[dict[str, Any]]) -> Text:
    """The launcher's title. It tells of unseen alerts, since the stored runs may be below the edge of the screen."""
    title = Text.assemble((" odtui", "bold"), "  orbit determination near the Moon")
    if unseen := sum(row["unseen_alerts"] for row in rows):
        title.append(f"   ! {counted(unseen, 'unseen alert')} in the runs below", "bold")
    return title


def _options(rows: list[dict[str, Any]], width: int, height: int) -> list[Option]:
    """The whole list: each group that has members, under its heading."""
    roomy = height >= 36
    groups = _scenario_options(width, roomy)
    groups["Stored runs and studies"] = _stored_options(rows, width)
    options: list[Option] = []
    for topic, members in groups.items():
        if members:
            heading = f"\n{topic}" if roomy and options else topic
            options += [Option(Text(heading, "italic"), disabled=True), *members]
    return options


class Launcher(KeyedScreen):
    KEYS: ClassVar[list[keys.Key]] = keys.LAUNCHER
    BINDINGS: ClassVar[list[BindingType]] = keys.bindings(KEYS)

    class Chosen(Message):
        def __init__(self, stored: Stored, owner: Owner | None = None) -> None:
            super().__init__()
            self.stored = stored
            self.owner = owner

    def compose(self) -> ComposeResult:
        yield Static(id="title")
        yield OptionList()
        yield Canvas(functools.partial(draw_hints, _HINTS), "hints")

    def on_mount(self) -> None:
        self._fill(1)

    def _fill(self, highlighted: int) -> None:
        rows = [overview(path) for path in stored_paths()[:_LISTED]]
        self.query_one("#title", Static).update(_title(rows))
        options = _options(rows, self.app.size.width - 3, self.app.size.height)
        self.query_one(OptionList).set_options(options).highlighted = min(highlighted, len(options) - 1)

    def _choice(self) -> tuple[str, str]:
        """The kind of what is highlighted, "scenario" or "stored", and its name. Both are empty if nothing is."""
        option = self.query_one(OptionList).highlighted_option
        if option is None or option.id is None:
            return "", ""
        kind, _, name = option.id.partition(" ")
        return kind, name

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

    def action_delete(self, confirmed: bool = False) -> None:
        kind, name = self._choice()
        with self.faults_told():
            if kind != "stored":
                raise InputError("Only a stored run or study can be deleted. Choose one of those below.")
            chosen = deletion.of_run(Path(name))
            if not confirmed:
                self.ask(Deleting(f"{chosen.name}\n{chosen.about}, {file_size_text(chosen.size)}"))
                return
            deletion.delete(chosen)
            self._fill(self.query_one(OptionList).highlighted or 1)
            self.tell(f"Deleted {chosen.name}.")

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
