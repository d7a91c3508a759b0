"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import contextlib
import gc
import os
import sys
import traceback
from typing import Annotated

import typer

from odtui.cli import compiling, deleting, files, fitting, learning, orbits, running, stored, waiting
from odtui.cli.loading import load_plugins
from odtui.cli.options import Ascii, LowBandwidth, Plugins
from odtui.cli.output import BAD_INPUT, FAILED, has_terminal, prepare_streams, say
from odtui.cli.starting import on_screen
from odtui.errors import InputError

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with `odtui fit FILE`, or `odtui run nrho`. Exit codes: 0 done, 1 failed, 2 bad input, 3 an alert.",
)
for command in (
    fitting.fit, running.run, running.study, running.watch, running.resume, waiting.wait, stored.stop, stored.runs,
    deleting.delete, stored.report, stored.export, stored.compare, files.simulate, files.init, files.check,
    files.inspect, orbits.orbit, learning.learn,
):  # fmt: skip
    app.command()(command)
app.command("compile")(compiling.compile_all)


@app.callback(invoke_without_command=True)
def launcher(
    context: typer.Context,
    ascii_only: Ascii = False,
    low_bandwidth: LowBandwidth = False,
    plugins: Plugins = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Watch Kalman filters track a spacecraft near the Moon. With no command, pick a scenario or a stored run."""
    prepare_streams(ascii_only)
    context.obj = low_bandwidth
    if context.invoked_subcommand:
        if plugins:
            raise InputError(f"--plugin goes after the command: odtui {context.invoked_subcommand} … --plugin FILE.")
        return
    if version:
        from importlib.metadata import version as version_of

        print(f"odtui {version_of('odtui')}")
    elif has_terminal():
        load_plugins(plugins)
        on_screen(None, None, low_bandwidth)
    else:
        print(context.get_help())


def main() -> None:
    code = 0
    gc.set_threshold(20_000)  # imports and the compiler make many objects that last, and little garbage
    try:
        app(prog_name="odtui")
    except SystemExit as leaving:
        if isinstance(leaving.code, int):
            code = leaving.code
        elif leaving.code:
            code = FAILED
    except InputError as error:
        say(str(error))
        code = BAD_INPUT
    except OSError as error:
        say(f"{error.filename or 'odtui'}: {error.strerror or error}. Mend that, and try again.")
        code = FAILED
    except Exception:
        traceback.print_exc()
        code = FAILED
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    os._exit(code)  # a thread may still be compiling, and the interpreter cannot shut down under it
