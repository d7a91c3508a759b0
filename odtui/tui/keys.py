"""Every key, once. The bindings, the help and the command palette are all made from these."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from textual.binding import Binding, BindingType


class Key(NamedTuple):
    names: str  # as Textual knows them
    shown: str
    action: str
    meaning: str
    task: str = ""  # its heading in the help


def bindings(keys: Sequence[Key]) -> list[BindingType]:
    return [Binding(key.names, key.action, key.meaning, show=False) for key in keys]


def _for(task: str, *keys: Key) -> list[Key]:
    return [key._replace(task=task) for key in keys]


def by_task(keys: Sequence[Key]) -> dict[str, list[Key]]:
    return {task: list(own) for task, own in itertools.groupby(keys, lambda key: key.task)}


PANELS = {
    "innovations": "the innovations or iterations",
    "error": "the error or residuals",
    "orbit": "the orbit",
    "eigenvalues": "the eigenvalues",
    "entropy": "the entropy",
    "events": "the events",
}
_THEME = Key("l", "l", "app.toggle_dark", "Light or dark theme")
_HELP = Key("question_mark,f1", "?", "help", "Help")
_QUIT = Key("q,ctrl+c", "q", "leave", "Quit")
_REPORT = Key("t", "t", "tables", "Show the report")
_EXPORT = Key("e", "e", "export", "Export the report, the orbit or the steps")
_DETACH = Key("d", "d", "detach", "Detach: quit, and let it go on")
MONITOR = [
    *_for(
        "Start here",
        Key("space", "space", "pause", "Pause or resume all; at an alert, that filter"),
        Key("tab,down", "tab/down", "select(1)", "Select the next filter"),
        Key("w", "w", "page", "Next page"),
        Key("enter", "enter", "detail", "Read the step at the cursor in full"),
        _REPORT,
        _EXPORT,
        _DETACH,
        _QUIT,
    ),
    *_for(
        "Mend a filter, in a branch",
        Key("a", "a", "recover", "Recover: adapt from where the trouble began"),
        Key("B", "B", "solve_burn", "Solve for the burn that the alert suggests"),
        Key("r", "r", "retune", "Retune: other settings, from the cursor"),
        Key("k", "k", "edit", "Leave measurements out, or put them back"),
        Key("i", "i", "mark", "Mark a span to edit, from here to the cursor"),
    ),
    *_for(
        "Move in time",
        Key("left", "left", "slide(-1)", "Move the cursor back"),
        Key("right", "right", "slide(1)", "Move the cursor on"),
        Key("comma,shift+left", ",", "nudge(-1)", "Move the cursor one step back"),
        Key("full_stop,shift+right", ".", "nudge(1)", "Move the cursor one step on"),
        Key("b", "b", "jump(-1)", "Jump back to the previous event"),
        Key("n", "n", "jump(1)", "Jump to the next event"),
        Key("right_square_bracket", "]", "zoom(0.5)", "Zoom in on the cursor's time"),
        Key("left_square_bracket", "[", "zoom(2)", "Zoom out in time"),
        Key("less_than_sign,pageup", "<", "pan(-1)", "Pan to earlier times"),
        Key("greater_than_sign,pagedown", ">", "pan(1)", "Pan to later times"),
        Key("escape", "esc", "reset", "Back to all panels, then to the whole run"),
    ),
    *_for(
        "Steer the run",
        Key("p", "p", "pause_one", "Pause or resume the selected filter"),
        Key("s", "s", "step", "Step the selected filter once"),
        Key("x", "x", "stop_one", "Stop the selected filter"),
        Key("m", "m", "smooth", "Smooth the selected filter"),
        Key("plus,equals_sign", "+", "speed(2)", "Speed up"),
        Key("minus", "-", "speed(0.5)", "Slow down"),
        Key("0", "0", "speed(0)", "Full speed"),
        Key("y", "y", "replay", "Replay from the start, or end the replay"),
    ),
    *_for(
        "Choose what is drawn",
        Key("T", "T", "clock", "Time axes in UTC, or in days"),
        Key("shift+tab,up", "up", "select(-1)", "Select the previous filter"),
        Key("o", "o", "overlay", "Overlay all filters"),
        Key("C", "C", "spacecraft", "Select the next spacecraft"),
        Key("g", "g", "station", "Show one station or link, or all"),
        Key("u", "u", "units", "Show one type in its units, or all in σ"),
        Key("h", "h", "residuals", "Residuals: post-fit, pre-fit or smoothed"),
        Key("j", "j", "parameter", "History of the next parameter"),
        Key("c", "c", "passes", "Show or fold the passes among the events"),
        Key("f", "f", "frame", "Frame of the orbit: rotating or inertial"),
        Key("v", "v", "plane", "View the orbit along another axis"),
    ),
    *_for(
        "Arrange the screen",
        Key("z", "z", "enlarge_next", "Full screen for each panel in turn"),
        *(
            Key(str(n), str(n), f"enlarge('{name}')", f"Full screen for {what}")
            for n, (name, what) in enumerate(PANELS.items(), start=1)
        ),
        _THEME,
        _HELP,
    ),
]
STUDY = [
    Key("r", "enter/r", "rerun", "Rerun a trial of the selected row in the monitor"),
    Key("space", "space", "pause", "Stop the study, or continue it"),
    _REPORT,
    _EXPORT._replace(meaning="Export the report"),
    _DETACH,
    _THEME,
    _HELP,
    _QUIT,
]
FIT = [
    Key("up", "up", "scroll_back(1)", "Show earlier choices"),
    Key("down", "down", "scroll_back(-1)", "Show later choices"),
    Key("space", "space", "pause", "Stop the fit, or begin it again"),
    _DETACH,
    _THEME,
    _HELP,
    _QUIT,
]
LAUNCHER = [
    Key("r", "enter/r", "open", "Run the scenario, or open the stored run"),
    Key("s", "s", "study", "Run the scenario as a study"),
    Key("x,delete", "x", "delete", "Delete the stored run or study"),
    _THEME,
    _HELP,
    _QUIT,
]
