"""The command that goes from tracking files to an orbit."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Exit, Option

from odtui.cli.loading import load_plugins
from odtui.cli.options import Ascii, Detach, Filters, Headless, Json, LowBandwidth, OnAlert, Plugins, Settings, Speed
from odtui.cli.output import has_terminal, prepare_streams, say
from odtui.cli.starting import carry_out, parse_speed, set_alert_command
from odtui.errors import InputError

if TYPE_CHECKING:
    from odtui.store.run import StoredRun


def _check_output(output: Path | None, detach: bool, follow: bool) -> None:
    if follow:
        raise InputError(
            "--follow: a fit needs all its data. Fit what there is with -o pass.yaml, and then follow with\n"
            "  odtui run pass.yaml --follow --set filters.fit.smooth_in_place=false"
        )
    if output and output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"-o {output}: this writes a scenario, so end it in .yaml. `odtui export` writes the orbit.")
    if output and detach:
        raise InputError(f"-o cannot wait for --detach. Once the fit has ended, use `odtui export -o {output}`.")


def _write_scenario(run: "StoredRun", output: Path) -> None:
    from odtui.report.export import Export

    if run.is_drafting:
        say(f"{output} is not written, since the choices are not all made. `odtui export -o {output}` can do it later.")
    else:
        Export(run, run.filters()[0]).write(output)
        say(f"Wrote {output}.")


def fit(
    context: Context,
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Tracking data (ODF, TDM, ADES, MPC, CSV) or an ephemeris.")
    ],
    from_text: Annotated[
        str | None, Option("--from", metavar="DATE", help="Leave out earlier data. UTC, as 2026-07-23T20:00.")
    ] = None,
    to_text: Annotated[
        str | None, Option("--to", metavar="DATE", help="Leave out later data. A date alone takes in all that day.")
    ] = None,
    start: Annotated[
        Path | None, Option(metavar="FILE", help="Take the first guess from this trajectory, and make no search.")
    ] = None,
    predict_days: Annotated[
        float | None,
        Option(metavar="N", help="Report the closest approach to the Moon, or an impact, so far ahead."),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the choices as a scenario.")
    ] = None,
    settings: Settings = None,
    headless: Headless = False,
    as_json: Json = False,
    filters: Filters = None,
    speed: Speed = None,
    detach: Detach = False,
    follow: Annotated[bool, Option("--follow", hidden=True)] = False,
    on_alert: OnAlert = None,
    ascii_only: Ascii = False,
    low_bandwidth: LowBandwidth = False,
    plugins: Plugins = None,
) -> None:
    """Find an orbit from tracking files alone, and say how far to trust it."""
    from odtui.planning.drafts.request import fit_request
    from odtui.running.launching import new_fit

    prepare_streams(ascii_only)
    load_plugins(plugins)
    _check_output(output, detach, follow)
    pace = None if speed is None else parse_speed(speed)
    request = fit_request(files, from_text, to_text, start, predict_days, settings or (), filters or ())
    set_alert_command(on_alert)
    session = new_fit(request, pace)
    headless = headless or as_json or not has_terminal()
    try:
        carry_out(session.run, session, detach, headless, as_json, low_bandwidth or context.obj)
    except Exit:
        if output:
            _write_scenario(session.run, output)
        raise
