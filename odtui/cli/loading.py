"""What a command loads before it works: the user's own code, a scenario, and the engine."""

from typing import TYPE_CHECKING, Any

from odtui.cli.output import progress_bar, say

if TYPE_CHECKING:
    from odtui.scenario.schema import Scenario


def load_engine() -> None:
    """Compile the engine, with a progress bar, unless that has been done."""
    from odtui.building.compiling import compile_engine
    from odtui.compiled.cache import is_compiled
    from odtui.running.owner import COMPILING, PHASES

    if not is_compiled():
        say(PHASES[COMPILING])
        with progress_bar(COMPILING) as progress:
            compile_engine(progress=progress)


def load_plugins(files: list[str] | None) -> None:
    """Load the installed plugins and these files, whatever a scenario or a stored run may name."""
    from odtui.plugins.loading import load_files, load_installed

    for warning in load_installed():
        say(warning)
    load_files(files or ())


def read_scenario(
    name: str, settings: list[str] | None, filters: list[str] | None = None, *more: tuple[str, str, Any]
) -> "Scenario":
    from odtui.planning.world.orbits import names_an_orbit, prepare_reference
    from odtui.scenario.loading import load_overridden, parse_settings, select_filters

    overrides = [("--set", key, value) for key, value in parse_settings(settings or ()).items()]
    scenario = select_filters(load_overridden(name, [*overrides, *more]), filters or ())
    if names_an_orbit(scenario):
        load_engine()
        with progress_bar("reference path") as progress:
            prepare_reference(scenario, progress)
    return scenario
