"""The command that learns noise and forces from the data."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from odtui.cli.loading import load_engine, load_plugins, read_scenario
from odtui.cli.options import Ascii, Json, Plugins, ScenarioName, Settings
from odtui.cli.output import has_terminal, prepare_streams, print_json, print_rich, say
from odtui.transliteration import spell
from odtui.units import figure

if TYPE_CHECKING:
    from odtui.learning.tuning import Tuning


@contextlib.contextmanager
def _progress(live: bool) -> Iterator[tuple[Callable[[str], None], Callable[["Tuning"], None]]]:
    """Gives what to tell of each stage, and of each pass. Unless it is `live`, a stage is a line and a pass nothing."""
    if not live:
        yield (lambda stage: say(f"{stage.capitalize()}…")), (lambda _: None)
        return
    from rich.console import Console
    from rich.progress import Progress, TextColumn, TimeElapsedColumn

    columns = (TimeElapsedColumn(), TextColumn("{task.description}"), TextColumn("{task.fields[trying]}"))
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as lines:

        def on_stage(stage: str) -> None:
            for task in lines.task_ids[-1:]:
                lines.stop_task(task)
            lines.add_task(stage, total=None, trying="")

        def on_pass(tuning: "Tuning") -> None:
            task = lines.tasks[-1]
            trying = f"pass {task.completed + 1:.0f}, PSD {figure(tuning.acceleration_psd, 2)} km²/s³"
            lines.update(task.id, advance=1, trying=spell(trying))

        yield on_stage, on_pass


def learn(
    scenario: ScenarioName,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write a scenario that has what was learned.")
    ] = None,
    filter_name: Annotated[
        str | None, Option("--filter", metavar="NAME", help="Learn for this filter alone. Otherwise the first is used.")
    ] = None,
    settings: Settings = None,
    headless: Annotated[bool, Option("--headless", help="Print a line for each stage, not live progress.")] = False,
    as_json: Json = False,
    ascii_only: Ascii = False,
    plugins: Plugins = None,
) -> None:
    """Learn the noise and any missing forces from the tracking data."""
    from odtui.estimation.record import BATCH
    from odtui.planning.extension import check_extension, shares_its_model, write_extension
    from odtui.planning.planner import plan_problem

    prepare_streams(ascii_only)
    load_plugins(plugins)
    loaded = read_scenario(scenario, settings, [filter_name] if filter_name else None)
    if output:
        check_extension(output, scenario)
    problem = plan_problem(loaded)
    name = next(iter(problem.filters))
    load_engine()
    from odtui.learning import lesson as learning
    from odtui.learning.arc import arc_of
    from odtui.learning.summary import learned_keys, lesson_summary, sharing_companions
    from odtui.running.searching import with_first_orbit

    with _progress(has_terminal() and not (headless or as_json)) as (on_stage, on_pass):
        if problem.dataset.start_is_sought:
            on_stage("searching for a first orbit")
            problem = with_first_orbit(loaded, problem)
        on_stage("preparing the data")
        arc = replace(arc_of(problem, name), on_pass=on_pass)
        lesson = learning.learn(arc, on_stage)
    summary = {"scenario": loaded.name, "filter": name, **lesson_summary(arc, lesson)}
    if len(problem.filters) > 1 and not shares_its_model(loaded):
        summary["notes"].append(
            f"the filters have different models, so this is for {name} alone; --filter picks another"
        )
    if problem.filters[name].settings.stable == BATCH:
        summary["notes"].append(f"an EKF stood in for {name}; a batch has no process noise, so it may fit less well")
    if output:
        comments = [f"Learned by `odtui learn`, for {name}.", lesson.verdict, *lesson.warnings]
        keys = learned_keys(arc, lesson)
        sharing = sharing_companions(arc)
        write_extension(output, scenario, settings or (), loaded, bool(filter_name), name, keys, comments, sharing)
    if as_json:
        print_json(summary)
    else:
        from odtui.report.answers.lesson import lesson_report
        from odtui.report.terminal import renderable

        print_rich(renderable(lesson_report(summary)))
    say(f"Wrote {output}." if output else "Nothing was written. To keep this, add -o tuned.yaml.")
