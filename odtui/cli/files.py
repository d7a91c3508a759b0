"""The commands on scenarios and data files: init, check, inspect and simulate."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from odtui.cli.options import ScenarioName, Settings
from odtui.cli.output import printable, say
from odtui.cli.running import read_scenario
from odtui.errors import InputError


def _print_facts(facts: list[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in facts)
    print("\n".join(printable(f"{label:{width}}  {value}") for label, value in facts))


def init(path: Annotated[Path, Argument(metavar="[FILE]", help="Where to write it.")] = Path("scenario.yaml")) -> None:
    """Write a commented scenario to start from."""
    from odtui.formats.writing import replacing
    from odtui.paths import PACKAGE

    if path.exists():
        raise InputError(f"{path}: this already exists, and is left as it is. Give another name: odtui init mine.yaml")
    with replacing(path) as scratch:
        scratch.write_bytes((PACKAGE / "scenario" / "template.yaml").read_bytes())
    say(f"Wrote {path}. Edit it, then: odtui run {path}")


def check(scenario: ScenarioName, settings: Settings = None) -> None:
    """Check a scenario and its data files."""
    from odtui.formats.inspection import describe_span
    from odtui.runs.plan import make_plan

    loaded = read_scenario(scenario, settings)
    data = make_plan(loaded).dataset
    source = "measured" if loaded.tracking.file else "simulated"
    stations = f" from {', '.join(data.stations)}" * bool(data.links or loaded.tracking.file)
    channels = loaded.tracking.measure if source == "simulated" else ["data"]
    truth = (
        "from a file"
        if loaded.truth and loaded.truth.file
        else "simulated"
        if loaded.truth or source == "simulated"
        else "none"
    )
    print(printable(f"{scenario} is valid."))
    _print_facts([
        ("span", describe_span(data.epoch_et_s, data.epoch_et_s + data.duration_s)),
        ("steps", f"{len(data.steps):,}"),
        ("tracking", f"{source} {' and '.join(channels).replace('_', ' ')}{stations}"),
        ("truth", truth),
        ("filters", ", ".join(loaded.filters)),
        *(("note", note) for note in data.notes),
    ])  # fmt: skip


def inspect(
    path: Annotated[Path, Argument(metavar="FILE", help="OEM, TDM, Horizons table, SPK, CSV or NumPy.")],
) -> None:
    """Say what a data file holds, and what is usable."""
    from odtui.formats.inspection import inspect_file

    _print_facts(inspect_file(path))


def simulate(
    scenario: ScenarioName,
    folder: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    settings: Settings = None,
) -> None:
    """Write the truth and the tracking data."""
    from odtui.compiled.cache import is_compiled
    from odtui.runs.owner import COMPILING, PHASES
    from odtui.runs.plan import make_plan

    loaded = read_scenario(scenario, settings)
    if loaded.tracking.file:
        raise loaded.error(
            ("tracking", "file"), "measured data leaves nothing to simulate. Add --set tracking.file=null"
        )
    plan = make_plan(loaded)
    if not is_compiled():
        say(PHASES[COMPILING])
    from odtui.report.simulated import write_simulation
    from odtui.runs import simulation
    from odtui.runs.recipe import compile_engine

    compile_engine()
    dataset = simulation.simulate(plan)
    say(f"Wrote {', '.join(path.name for path in write_simulation(loaded, dataset, folder))} in {folder}.")
    geometric = ["there is no light time in this data, so read it with tracking.light_time: false"]
    for note in [*dataset.notes, *filter(None, [dataset.ending]), *geometric * (not loaded.tracking.light_time)]:
        say(f"Note: {note}.")
