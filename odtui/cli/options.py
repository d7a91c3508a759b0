"""The arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[
    str,
    Argument(metavar="SCENARIO", help="A YAML file, or a bundled name such as nrho. `odtui` alone lists them."),
]
RunName = Annotated[
    str | None,
    Argument(metavar="RUN", help="A folder, an id or a part of one, or a scenario's name. The latest if left out."),
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a scenario key, as in step_s=60.")
]
Filters = Annotated[list[str] | None, Option("--filter", metavar="NAME", help="Only this filter. May be repeated.")]
Plugins = Annotated[
    list[str] | None,
    Option("--plugin", metavar="FILE", help="Load your own filters, rules or forces from this Python file."),
]
Headless = Annotated[bool, Option("--headless", help="Show a progress bar and the tables, not the monitor.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else, on standard output.")]
Speed = Annotated[
    str | None, Option(metavar="N|max", help="Mission seconds a second. The monitor takes about a minute otherwise.")
]
Detach = Annotated[bool, Option("--detach", help="Go on in the background, and print the id.")]
OnAlert = Annotated[
    str | None,
    Option(metavar="COMMAND", help="Have the shell run this at each alert, which it gets as JSON on standard input."),
]
Ascii = Annotated[bool, Option("--ascii", help="Draw with ASCII alone, for fonts without braille.")]
LowBandwidth = Annotated[bool, Option("--low-bandwidth", help="Redraw once a second, with fewer colours.")]
