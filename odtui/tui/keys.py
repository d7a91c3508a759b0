"""Every key, once. The bindings, the help and the command palette are all made from these."""

from collections.abc import Sequence
from typing import NamedTuple

from textual.binding import Binding, BindingType


class Key(NamedTuple):
    names: str  # as Textual knows them
    shown: str
    action: str
    meaning: str


def bindings(keys: Sequence[Key]) -> list[BindingType]:
    return [Binding(key.names, key.action, key.meaning, show=False) for key in keys]


PANELS = {
    "innovations": "the innovations, or a batch's iterations",
    "error": "the position error, or with no truth the residuals",
    "orbit": "the orbit",
    "eigenvalues": "the eigenvalues",
    "entropy": "the entropy",
    "events": "the events",
}
_ANYWHERE = [
    Key("l", "l", "app.toggle_dark", "Light or dark theme"),
    Key("question_mark,f1", "?", "help", "Help"),
    Key("q,ctrl+c", "q", "leave", "Quit"),
]
_ON_WORK = [
    Key("t", "t", "tables", "Show the report's tables"),
    Key("e", "e", "export", "Export a report or the steps"),
    Key("d", "d", "detach", "Detach: quit, and let it go on"),
    *_ANYWHERE,
]
MONITOR = [
    Key("space", "space", "pause", "Pause or resume all; at an alert, resume that filter"),
    Key("p", "p", "pause_one", "Pause or resume the selected filter"),
    Key("s", "s", "step", "Step the selected filter once"),
    Key("x", "x", "stop_one", "Stop the selected filter"),
    Key("plus,equals_sign", "+", "speed(2)", "Speed up"),
    Key("minus", "-", "speed(0.5)", "Slow down"),
    Key("0", "0", "speed(0)", "Full speed"),
    Key("tab,down", "tab down", "select(1)", "Select the next filter"),
    Key("shift+tab,up", "up", "select(-1)", "Select the previous filter"),
    Key("C", "C", "spacecraft", "Select the next spacecraft"),
    Key("r", "r", "retune", "Retune: branch from the cursor with other settings"),
    Key("a", "a", "recover", "Recover: branch from where the trouble began, adaptive"),
    Key("k", "k", "edit", "Leave measurements out, or put them back, in a branch"),
    Key("i", "i", "mark", "Mark one end of a span to edit; the cursor is the other"),
    Key("m", "m", "smooth", "Smooth the selected filter"),
    Key("enter", "enter", "detail", "Read the step at the cursor in full"),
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
    Key("w", "w", "page", "Next page: overview, residuals, state, station-keeping"),
    Key("h", "h", "residuals", "Residuals: post-fit, pre-fit, or against the smoothed path"),
    Key("j", "j", "parameter", "History of the next parameter"),
    Key("c", "c", "passes", "Show or fold the passes among the events"),
    Key("z", "z", "enlarge_next", "Zoom one panel to the full screen; again for the next"),
    *(
        Key(str(n), str(n), f"enlarge('{name}')", f"Full screen for {what}")
        for n, (name, what) in enumerate(PANELS.items(), start=1)
    ),
    Key("o", "o", "overlay", "Overlay all filters"),
    Key("u", "u", "units", "Units of the innovations (σ, m, mm/s), and type of the residuals"),
    Key("g", "g", "station", "Station or link of the innovations and residuals"),
    Key("f", "f", "frame", "Frame of the orbit: rotating or inertial"),
    Key("v", "v", "plane", "View the orbit along another axis"),
    Key("y", "y", "replay", "Replay from the start, or end the replay"),
    *_ON_WORK,
]
STUDY = [
    Key("r", "enter r", "rerun", "Rerun a trial of the selected row in the monitor"),
    Key("space", "space", "pause", "Stop the study, or continue it"),
    *_ON_WORK,
]
LAUNCHER = [
    Key("r", "enter r", "open", "Run the scenario, or open the stored run"),
    Key("s", "s", "study", "Run the scenario as a study"),
    Key("x,delete", "x", "delete", "Delete the stored run or study"),
    *_ANYWHERE,
]
