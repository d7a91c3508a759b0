"""How a command has its work done: in the monitor, without it, or in the background."""

import math
import os
import shutil
import textwrap
from typing import TYPE_CHECKING

from typer import Exit

from odtui.cli.output import BAD_INPUT, print_json, say
from odtui.errors import InputError

if TYPE_CHECKING:
    from odtui.running.owner import Owner
    from odtui.store.catalogue import Stored
    from odtui.store.run import StoredRun


def parse_speed(text: str) -> float | None:
    """Mission seconds a second, or None for no pacing."""
    if text.lower() == "max":
        return None
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"--speed {text}: this is not a speed. Give mission seconds a second, such as 3600, or max.")


def _say_the_answer(run: "StoredRun") -> None:
    """Leave a fit's result, or why it has none, in the terminal, where the closed monitor has left nothing."""
    from odtui.analysis.summary import run_summary
    from odtui.report.answers.fit import answer_of

    if not run.choices().get("rows"):
        return
    summary = run_summary(run)
    first = summary["filters"][0]
    lines = answer_of(run, summary) or (first["message"] or "").splitlines()
    for line in [*lines, *(f"Warning: {text}" for text in first["warnings"])]:
        say(textwrap.fill(line, shutil.get_terminal_size().columns, break_long_words=False))


def on_screen(
    stored: "Stored | None", owner: "Owner | None", low_bandwidth: bool, replay_speed: float | None = None
) -> None:
    from odtui.cli.outcome import exit_code, parting_advice
    from odtui.running.precompiling import compile_on_an_idle_core
    from odtui.store.alerts import mark_all_seen
    from odtui.store.run import StoredRun
    from odtui.tui.app import show

    compile_on_an_idle_core()
    stored, code = show(stored, owner, low_bandwidth, replay_speed)
    if isinstance(stored, StoredRun):  # whoever closed the screen was there to see them
        mark_all_seen(stored)
        _say_the_answer(stored)
    if stored:
        say(parting_advice(stored))
    if not code and stored and owner:
        code = BAD_INPUT if isinstance(owner.error, InputError) else exit_code(stored)
    raise Exit(code)


def carry_out(
    stored: "Stored", owner: "Owner | None", detach: bool, headless: bool, as_json: bool, low_bandwidth: bool
) -> None:
    """With no `owner`, the work is a run that goes on in another process."""
    if detach:
        from odtui.report.contents import summary_of

        if owner:
            owner.detach()
        say(f"It goes on in the background. `odtui watch {stored.id}` shows it.")
        if as_json:
            print_json(summary_of(stored))
        else:
            print(stored.id)
    elif headless:
        from odtui.cli.headless import attend, attend_from_outside
        from odtui.store.run import StoredRun

        if owner:
            raise Exit(attend(stored, owner, as_json))
        assert isinstance(stored, StoredRun)
        raise Exit(attend_from_outside(stored, as_json))
    else:
        on_screen(stored, owner, low_bandwidth)


def set_alert_command(command: str | None) -> None:
    """Put the flag in the environment, which every owner in this process reads, and a detached one inherits."""
    from odtui.running.alert_command import VARIABLE

    if command is not None:
        os.environ[VARIABLE] = command
