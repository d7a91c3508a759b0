"""The commands on scenarios and data files: init, check, inspect and simulate."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from odtui.cli.loading import load_engine, load_plugins, read_scenario
from odtui.cli.options import Plugins, ScenarioName, Settings
from odtui.cli.output import print_facts, progress_bar, say
from odtui.errors import InputError
from odtui.transliteration import printable


def init(path: Annotated[Path, Argument(metavar="FILE", help="Where to write it.")] = Path("scenario.yaml")) -> None:
    """Write a commented scenario to start from."""
    from odtui.formats.output import replacing
    from odtui.paths import PACKAGE

    if path.exists():
        raise InputError(f"{path}: this already exists, and is left as it is. Give another name: odtui init mine.yaml")
    with replacing(path) as scratch:
        scratch.write_bytes((PACKAGE / "scenario" / "template.yaml").read_bytes())
    say(f"Wrote {path}. Edit it, then: odtui run {path}")


def check(scenario: ScenarioName, settings: Settings = None, plugins: Plugins = None) -> None:
    """Check a scenario and its data files."""
    from odtui.planning.check import check_scenario

    load_plugins(plugins)
    loaded = read_scenario(scenario, settings)
    with progress_bar("checking"):
        facts = check_scenario(loaded)
    print(printable(f"{scenario} is valid."))
    print_facts(facts)


def inspect(
    path: Annotated[Path, Argument(metavar="FILE", help="OEM, OPM, TDM, ODF, ADES, MPC, Horizons, SPK, CSV or NumPy.")],
) -> None:
    """Say what a data file holds, and what is usable."""
    from odtui.formats.inspection import inspect_file

    with progress_bar(f"reading {path.name}"):
        facts = inspect_file(path)
    print_facts(facts)


def simulate(
    scenario: ScenarioName,
    folder: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    settings: Settings = None,
    gmat: Annotated[bool, Option("--gmat", help="Write the OEM and the TDM in the forms that GMAT reads.")] = False,
    plugins: Plugins = None,
) -> None:
    """Write the truth and the tracking data."""
    from odtui.planning.options import run_options
    from odtui.planning.planner import plan_simulation

    load_plugins(plugins)
    loaded = read_scenario(scenario, settings)
    problem = plan_simulation(loaded)
    load_engine()
    from odtui.report.simulated import write_simulation

    with progress_bar("truth") as progress:
        paths, notes = write_simulation(problem, run_options(loaded), folder, progress, gmat)
    say(f"Wrote {', '.join(path.name for path in paths)} in {folder}.")
    for note in notes:
        say(f"Note: {note}.")
