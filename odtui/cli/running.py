"""The commands that start or steer work: run, study, watch and resume."""

import math
import re
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from odtui.cli.loading import load_plugins, read_scenario
from odtui.cli.options import (
    Ascii,
    Detach,
    Filters,
    Headless,
    Json,
    LowBandwidth,
    OnAlert,
    Plugins,
    RunName,
    ScenarioName,
    Settings,
    Speed,
)
from odtui.cli.output import has_terminal, prepare_streams, progress_bar, say
from odtui.cli.starting import carry_out, on_screen, parse_speed, set_alert_command
from odtui.errors import InputError

if TYPE_CHECKING:
    from odtui.running.owner import Owner
    from odtui.store.catalogue import Stored


def _parse_steps(text: str) -> list[float]:
    try:
        sizes = [float(word) for word in re.split(r"[,\s]+", text.strip(", "))]
        if all(0 < size < math.inf for size in sizes):
            return sizes
    except ValueError:
        pass
    raise InputError(f"--steps {text}: these are not step sizes. Give seconds above 0, as in 3000,300.")


def run(
    context: Context,
    scenario: ScenarioName,
    headless: Headless = False,
    as_json: Json = False,
    filters: Filters = None,
    settings: Settings = None,
    speed: Speed = None,
    detach: Detach = False,
    follow: Annotated[bool, Option("--follow", help="Filter tracking.file as it grows.")] = False,
    on_alert: OnAlert = None,
    ascii_only: Ascii = False,
    low_bandwidth: LowBandwidth = False,
    plugins: Plugins = None,
) -> None:
    """Run a scenario's filters in the monitor."""
    from odtui.running.launching import PACED, new_run

    prepare_streams(ascii_only)
    load_plugins(plugins)
    headless = headless or as_json or not has_terminal()
    if speed is not None:
        pace = parse_speed(speed)
    elif headless or detach:
        pace = None
    else:
        pace = PACED
    set_alert_command(on_alert)
    loaded = read_scenario(scenario, settings, filters)
    with progress_bar("planning"):
        session = new_run(loaded, pace, follow)
    if session.run.options.silence_s and not follow:
        say("Note: alerts.silence_s does nothing without --follow.")
    carry_out(session.run, session, detach, headless, as_json, low_bandwidth or context.obj)


def study(
    context: Context,
    scenario: ScenarioName,
    steps: Annotated[str | None, Option(metavar="S,S", help="Step sizes in seconds, as in 3000,300.")] = None,
    trials: Annotated[int | None, Option(metavar="N", min=1, help="How many seeds.")] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B", help="Sweep a scenario key over these values. May be repeated.")
    ] = None,
    headless: Headless = False,
    as_json: Json = False,
    filters: Filters = None,
    settings: Settings = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run the trials on this Dask cluster.")] = None,
    detach: Detach = False,
    ascii_only: Ascii = False,
    low_bandwidth: LowBandwidth = False,
    plugins: Plugins = None,
) -> None:
    """Compare filters over step sizes, seeds and the values of any keys."""
    from odtui.running.launching import new_study
    from odtui.scenario.loading import parse_sweeps

    prepare_streams(ascii_only)
    load_plugins(plugins)
    more: list[tuple[str, str, Any]] = [("--trials", "study.trials", trials)] if trials else []
    if steps is not None:
        more.append(("--steps", "study.steps_s", _parse_steps(steps)))
    more += [("--vary", f"study.vary.{key}", values) for key, values in parse_sweeps(vary or ()).items()]
    loaded = read_scenario(scenario, settings, filters, *more)
    with progress_bar("planning"):
        runner = new_study(loaded, scheduler)
    if runner.continued:
        say(f"Going on with {runner.study.id}, which is this same study, from {runner.study.progress():.0%}.")
    headless = headless or as_json or not has_terminal()
    carry_out(runner.study, runner, detach, headless, as_json, low_bandwidth or context.obj)


def watch(
    context: Context,
    run: RunName = None,
    speed: Speed = None,
    ascii_only: Ascii = False,
    low_bandwidth: LowBandwidth = False,
    plugins: Plugins = None,
) -> None:
    """Attach to a live run, or show a finished one. With --speed, a finished one is replayed."""
    from odtui.store.catalogue import find

    prepare_streams(ascii_only)
    load_plugins(plugins)
    stored = find(run, say)
    pace = None if speed is None else (parse_speed(speed) or math.inf)
    if not has_terminal():
        raise InputError("odtui watch needs a terminal. Use `ssh -t`, or `odtui report` for the figures so far.")
    on_screen(stored, None, low_bandwidth or context.obj, pace)


def _resumed(stored: "Stored", commands: list[dict[str, Any]], on_alert: str | None) -> "Owner | None":
    """Send the commands that resume it. Returns its new owner, or None if a live run goes on in the process it has."""
    from odtui.running import launching
    from odtui.running.alert_command import users_command
    from odtui.store.alerts import mark_all_seen
    from odtui.store.run import StoredRun

    if isinstance(stored, StoredRun) and any(state.held for state in stored.states()):
        mark_all_seen(stored)
        if stored.is_live:
            lacks_the_command = users_command() and not stored.activity().get("has_alert_command")
            if on_alert is None and not lacks_the_command:
                launching.release(stored, commands)
                return None
            stored.check_inputs()
            launching.check_plugins(stored)
            launching.stop(stored)  # a command is never passed through the store, so it takes a new process
    owner = launching.take_over(stored)
    stored.commands.append(commands)
    return owner


def resume(
    context: Context,
    run: RunName = None,
    headless: Headless = False,
    as_json: Json = False,
    speed: Speed = None,
    detach: Detach = False,
    on_alert: OnAlert = None,
    ascii_only: Ascii = False,
    low_bandwidth: LowBandwidth = False,
    plugins: Plugins = None,
) -> None:
    """Continue a held, paused or interrupted run or study."""
    from odtui.store.catalogue import find
    from odtui.store.run import StoredRun

    prepare_streams(ascii_only)
    load_plugins(plugins)
    stored = find(run, say)
    if on_alert and not isinstance(stored, StoredRun):
        raise InputError(f"--on-alert: {stored.id} is a study, which only counts its alerts. Use `odtui wait`.")
    set_alert_command(on_alert)
    headless = headless or as_json or not has_terminal()
    commands: list[dict[str, Any]] = []
    if speed or headless or detach:
        commands.append({"do": "speed", "speed": parse_speed(speed or "max")})
    commands.append({"do": "resume"})
    owner = _resumed(stored, commands, on_alert)
    carry_out(stored, owner, detach, headless, as_json, low_bandwidth or context.obj)
