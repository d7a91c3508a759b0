"""The command that removes stored runs, studies and branches."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from odtui.cli.output import print_facts, say
from odtui.errors import InputError

if TYPE_CHECKING:
    from odtui.store.deletion import Deletion


def _chosen_branches(names: list[str], branches: list[str], days: float | None) -> "list[Deletion]":
    from odtui.store import deletion
    from odtui.store.catalogue import find
    from odtui.store.run import StoredRun

    one_name_alone = len(names) == 1 and names[0] and days is None
    run = find(names[0]) if one_name_alone else None
    if not isinstance(run, StoredRun):
        raise InputError("--branch needs one run and no age, as in `odtui delete RUN --branch ekf.2`.")
    return [deletion.of_branch(run, name) for name in dict.fromkeys(branches)]


def _chosen_runs(names: list[str], days: float | None) -> "list[Deletion]":
    """The runs and studies of these names, or else those of this age that are not in use."""
    from odtui.store import deletion
    from odtui.store.catalogue import find_path

    if names and all(names) and days is None:
        paths = list(dict.fromkeys(find_path(name) for name in names))
    elif days is not None and not names:
        paths = []
        for path in deletion.older_than(days):
            if deletion.in_use(path):
                say(f"{path.name} is live, or open in a monitor, and is left as it is.")
            else:
                paths.append(path)
    else:
        raise InputError("Say what to delete: either some runs, or --older-than-days N. `odtui runs` lists them.")
    return [deletion.of_run(path) for path in paths]


def _user_agrees(what: str) -> bool:
    sys.stdout.flush()
    say(f"Delete {what}, for good? [y/N] ", end="")
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        raise InputError("\nThere was no answer, so nothing is deleted. Add --yes to go ahead without one.")
    return answer.strip().lower() in ("y", "yes")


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
        if branches:
            chosen = _chosen_branches(names or [], branches, older_than_days)
        else:
            chosen = _chosen_runs(names or [], older_than_days)
    except InputError as error:
        raise InputError(f"{error} Nothing is deleted.") from None
    if not chosen:
        say("There is nothing to delete.")
        return
    print_facts([(each.name, f"{file_size_text(each.size):>8}  {each.about}") for each in chosen])
    which = chosen[0].name if len(chosen) == 1 else f"these {len(chosen):,}"
    total = f"{which}, {file_size_text(sum(each.size for each in chosen))}"
    if not yes and not _user_agrees(total):
        say("Nothing is deleted.")
        return
    for each in chosen:
        deletion.delete(each)
    say(f"Deleted {total}.")
