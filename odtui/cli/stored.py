"""The commands on stored runs: runs, stop, report, export and compare."""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from odtui.cli.loading import load_plugins
from odtui.cli.options import Json, Plugins, RunName
from odtui.cli.output import print_json, print_rich, progress_bar, say
from odtui.errors import InputError

if TYPE_CHECKING:
    from rich.table import Table

    from odtui.store.catalogue import Stored

Center = enum.StrEnum("Center", ["moon", "earth", "barycenter"])
Frame = enum.StrEnum("Frame", ["inertial", "rotating"])
Spacecraft = Annotated[str | None, Option(metavar="NAME", help="A companion, in place of the first spacecraft.")]


def _table_of_runs(rows: list[dict[str, Any]]) -> "Table":
    from rich.table import Table
    from rich.text import Text

    from odtui.store.catalogue import describe_alerts, describe_status

    table = Table(box=None, pad_edge=False)
    table.add_column("id", no_wrap=True)
    for title in ("status", "filters and alerts"):
        table.add_column(title, overflow="fold")
    for row in rows:
        about = Text(row["detail"])
        if row["alerts"]:
            about.append(f"\n{describe_alerts(row)}", "bold red" if row["unseen_alerts"] else None)
        table.add_row(Text(row["id"]), Text(describe_status(row)), about)
    return table


def runs(as_json: Json = False) -> None:
    """List stored runs and studies, newest last."""
    from odtui.paths import runs_folder
    from odtui.store.catalogue import overview, stored_paths

    rows = [overview(path) for path in reversed(stored_paths())]
    if as_json:
        print_json({"runs": rows})
    elif rows:
        print_rich(_table_of_runs(rows))
    else:
        say(f"There is no run yet in {runs_folder()}. `odtui run nrho` makes one.")


def stop(run: RunName = None) -> None:
    """Stop a run or study. It can be resumed."""
    from odtui.cli.outcome import parting_advice
    from odtui.running import launching
    from odtui.store.catalogue import find

    stored = find(run, say)
    launching.stop(stored)
    say(parting_advice(stored))


def _report_one_table(stored: "Stored", name: str, outputs: list[Path], as_json: bool) -> None:
    from odtui.report import documents
    from odtui.report.contents import make_report
    from odtui.report.saving import save_table
    from odtui.report.terminal import renderable

    with progress_bar("scoring"):
        made = make_report(stored).with_only(name)
    for path in outputs:
        save_table(stored, path, made)
        say(f"Wrote {path}.")
    if as_json:
        print(documents.as_json(made), end="")
    elif not outputs:
        print_rich(renderable(made, row_limit=None))


def report(
    run: RunName = None,
    outputs: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Tables as .html, .svg, .md, .tex, .csv or .json; figures as .png or .pdf.",
        ),
    ] = None,
    figure: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="One figure alone: errors, errors-COMPANION, residuals, histogram, elevation, trajectory, burns, "
            "passages, steps, trials, cost, sweep or sweep-SCORE.",
        ),
    ] = None,
    as_json: Json = False,
    table: Annotated[
        str | None, Option(metavar="NAME", help="One table alone, such as results. In .tex, a fragment to \\input.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Show or save the tables and figures."""
    from odtui.report.contents import make_report, summary_of
    from odtui.report.saving import save_report
    from odtui.report.terminal import renderable
    from odtui.store.catalogue import find

    load_plugins(plugins)
    stored = find(run, say)
    if table and figure:
        raise InputError("--table and --figure each pick what a file holds. Give one of them at a time.")
    if table:
        _report_one_table(stored, table, outputs or [], as_json)
        return
    if figure and not outputs:
        raise InputError(f"--figure {figure}: a figure needs a file. Add -o {figure}.pdf.")
    with progress_bar("scoring"):
        made = make_report(stored, in_full=bool(outputs)) if outputs or not as_json else None
        summary = made.summary if made else summary_of(stored)
    for path in outputs or ():
        with progress_bar(f"writing {path.name}"):
            notes = save_report(stored, path, figure, made)
        say(" ".join([f"Wrote {path}.", *notes]))
    if as_json:
        print_json(summary)
    elif made and not outputs:
        print_rich(renderable(made))


def export(
    run: RunName = None,
    outputs: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="An OEM as .oem or .xml; every step as .csv or .npz; its keys as .yaml.",
        ),
    ] = None,
    name: Annotated[str | None, Option("--filter", metavar="NAME", help="The first if left out.")] = None,
    spacecraft: Spacecraft = None,
    center: Annotated[Center, Option(case_sensitive=False, help="The origin.")] = Center.moon,
    frame: Annotated[
        Frame, Option(case_sensitive=False, help="J2000, or turning with the Earth and the Moon.")
    ] = Frame.inertial,
    smooth: Annotated[bool, Option("--smooth", help="Run the smoother. An OEM then holds its estimate.")] = False,
    predict_days: Annotated[
        float, Option(metavar="N", help="Carry the estimate and its covariance past the data; if negative, before it.")
    ] = 0,
    gmat: Annotated[bool, Option("--gmat", help="Write an OEM in the form that GMAT reads.")] = False,
    plugins: Plugins = None,
) -> None:
    """Write a filter's estimate or its steps."""
    from odtui.report.export import Export
    from odtui.store.catalogue import find
    from odtui.store.filter import FINISHED
    from odtui.store.run import StoredRun

    load_plugins(plugins)
    stored = find(run, say)
    if not isinstance(stored, StoredRun):
        raise InputError(f"{stored.id}: a study keeps no steps. Use `odtui report -o FILE`, or name a run.")
    stored = stored.of_spacecraft(spacecraft)
    filters = stored.filters()
    chosen = stored.filter(name) if name else filters[0]
    notes = []
    if len(filters) > 1 and not name:
        notes.append(f"--filter picks another of {', '.join(each.name for each in filters)}.")
    if stored.options.companions and not spacecraft:
        notes.append(f"--spacecraft picks {', '.join(stored.options.companions)}.")
    if chosen.state().status != FINISHED:
        notes.append("The filter has not finished.")
    for path in outputs or [Path(f"{stored.id}.csv")]:
        with progress_bar(f"writing {path.name}") as progress:
            rotating = frame == Frame.rotating
            own = Export(stored, chosen, center.value, rotating, smooth, predict_days, gmat, progress).write(path)
        say(" ".join([f"Wrote {chosen.name} to {path}.", *own, *notes]))


def compare(
    a: Annotated[str, Argument(metavar="A", help="A stored run, or a trajectory file.")],
    b: Annotated[str, Argument(metavar="B", help="Another, or the same run again.")],
    names: Annotated[
        list[str] | None,
        Option("--filter", metavar="NAME", help="Of each run; twice, of A and then of B. The first if left out."),
    ] = None,
    spacecraft: Spacecraft = None,
    smooth: Annotated[bool, Option("--smooth", help="Compare the smoothed estimates of runs and exports.")] = False,
    outputs: Annotated[
        list[Path] | None, Option("--output", "-o", metavar="FILE", help="As for `report`: .html, .png and so on.")
    ] = None,
    as_json: Json = False,
    plugins: Plugins = None,
) -> None:
    """Show the difference of two orbits."""
    from odtui.analysis.comparison import compare, open_sources
    from odtui.report.answers.comparison import comparison_report
    from odtui.report.saving import save_comparison
    from odtui.report.terminal import renderable
    from odtui.store.catalogue import find_path

    load_plugins(plugins)
    references = [name if Path(name).is_file() else str(find_path(name, say)) for name in (a, b)]
    with progress_bar("comparing"):
        comparison = compare(*open_sources(references, names or [], smooth, spacecraft))
    for path in outputs or ():
        if path.exists() and any(Path(name).exists() and path.samefile(name) for name in (a, b)):
            raise InputError(f"{path}: this is being compared, and is left as it is. Choose another name.")
        say(" ".join([f"Wrote {path}.", *save_comparison(comparison, path)]))
    if as_json:
        print_json(comparison.summary())
    elif not outputs:
        print_rich(renderable(comparison_report(comparison)))
