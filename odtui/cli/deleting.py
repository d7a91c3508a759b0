"""The command that removes stored runs, studies and branches."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from odtui.cli.output import print_facts, say
from odtui.errors import InputError

if TYPE_CHECKING:
    from odtui.store.deletion import Deletion


def _chosen(names: list[str], branches: list[str], days: float | None) -> "list[Deletion]":
    from odtui.store import deletion
    from odtui.store.catalogue import find, find_path
    from odtui.store.run import StoredRun

    if branches:
        if len(names) != 1 or not names[0] or days is not None or not isinstance(run := find(names[0]), StoredRun):
            raise InputError("--branch needs one run and no age, as in `odtui delete RUN --branch ekf.2`.")
        return [deletion.of_branch(run, name) for name in dict.fromkeys(branches)]
    if bool(names) == (days is not None) or not all(names):
        raise InputError("Say what to delete: either some runs, or --older-than-days N. `odtui runs` lists them.")
    paths = list(dict.fromkeys(map(find_path, names))) if days is None else deletion.older_than(days)
    for path in [path for path in paths if days is not None and deletion.in_use(path)]:
        say(f"{path.name} is live, or open in a monitor, and is left as it is.")
        paths.remove(path)
    return [*map(deletion.of_run, paths)]


def delete(
    names: Annotated[list[str] | None, Argument(metavar="RUN", help="Folders, ids or parts of them.")] = None,
    branches: Annotated[
        list[str] | None, Option("--branch", metavar="NAME", help="Only this branch of the run. May be repeated.")
    ] = None,
    older_than_days: Annotated[
        float | None, Option(metavar="N", min=0, help="All runs and studies that began so long ago.")
    ] = None,
    yes: Annotated[bool, Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Remove stored runs, studies or branches."""
    from odtui.store import deletion
    from odtui.units import file_size_text

    try:
        chosen = _chosen(names or [], branches or [], older_than_days)
    except InputError as error:
        raise InputError(f"{error} Nothing is deleted.") from None
    if not chosen:
        say("There is nothing to delete.")
        return
    print_facts([(each.name, f"{file_size_text(each.size):>8}  {each.about}") for each in chosen])
    total = f"{chosen[0].name if len(chosen) == 1 else f'these {len(chosen):,}'}"
    total += f", {file_size_text(sum(each.size for each in chosen))}"
    if not yes:
        sys.stdout.flush()
        say(f"Delete {total}, for good? [y/N] ", end="")
        if not (answer := sys.stdin.readline() if sys.stdin else ""):
            raise InputError("\nThere was no answer, so nothing is deleted. Add --yes to go ahead without one.")
        if answer.strip().lower() not in ("y", "yes"):
            say("Nothing is deleted.")
            return
    for each in chosen:
        deletion.delete(each)
    say(f"Deleted {total}.")
