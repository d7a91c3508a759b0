"""The command on periodic orbits."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from odtui.cli.options import Json
from odtui.cli.output import print_facts, print_json, print_rich, progress_bar, say
from odtui.errors import InputError, suggest
from odtui.orbits.names import FAMILIES, OrbitError

if TYPE_CHECKING:
    from odtui.orbits.families import Orbit

_MOST_ECLIPSES = 8


def _print_families(families: tuple[str, ...], as_json: bool) -> None:
    from odtui.report.answers.named_orbit import family_rows, family_summary
    from odtui.report.terminal import rich_table

    with progress_bar("following the families") as progress:
        rows = family_rows(families, progress)
    if as_json:
        print_json({"families": rows})
    else:
        print_rich(rich_table(family_summary(rows)))


def _print_picture(orbit: "Orbit") -> None:
    """Print two side views of the orbit, or one from above if it lies in the plane."""
    from odtui.report.answers.named_orbit import outline_km
    from odtui.transliteration import spell
    from odtui.tui.drawing.cell_grid import CellGrid, Ink
    from odtui.tui.drawing.plan_view import draw_plan_view

    grid = CellGrid.blank(14, 78)
    outline = outline_km(orbit)
    views = ((0, 2), (1, 2)) if orbit.state[2] else ((0, 1),)
    width = grid.width // len(views)
    for index, axes in enumerate(views):
        part = grid.part(slice(None), slice(width * index, width * (index + 1)))
        title = f"Rotating frame, {'–'.join('xyz'[axis] for axis in axes)}"
        draw_plan_view(part.framed([[(title, Ink.BOLD)]], [], boxed=True), [(outline[:, axes], Ink.PLAIN)])
    print(spell("\n".join("".join(map(chr, line)) for line in grid.codes)))


def _eclipse_lines(eclipses: list[dict[str, Any]], during: str) -> list[tuple[str, str]]:
    """The number of eclipses, and the longest of them in order of time."""
    from odtui.units import duration

    longest = sorted(eclipses, key=lambda each: -each["duration_s"])[:_MOST_ECLIPSES]
    heading = f"{len(eclipses) or 'none'} {during}"
    if len(eclipses) > len(longest):
        heading += "; the longest:"
    lines = [("eclipses", heading)]
    for each in eclipses:
        if each in longest:
            lines.append(
                ("", f"day {each['day']:.2f}, by the {each['by'].title()}, for {duration(each['duration_s'])}")
            )
    return lines


def _print_orbit(orbit: "Orbit", facts: dict[str, Any], during: str) -> None:
    from odtui.units import length

    _print_picture(orbit)
    perilune = f"{length(orbit.perilune_km)} from the centre"
    if not orbit.can_be_flown:
        perilune += ", so below the surface"
    lines = [
        ("period", f"{orbit.period_days:.5f} days"),
        ("perilune", perilune),
        ("apolune", length(orbit.apolune_km)),
        ("Jacobi constant", f"{orbit.jacobi:.8f}"),
        ("stability", f"{orbit.stability:.4g}; errors grow up to {orbit.multiplier:.3g} times a revolution"),
    ]
    if "eclipses" in facts:
        nearest_km, farthest_km = facts["path_distance_km"]
        lines.append(("real path", f"{length(nearest_km)} to {length(farthest_km)} from the centre, {during}"))
        lines += _eclipse_lines(facts["eclipses"], during)
    print_facts(lines)


def _describe_member(
    family: str, keys: dict[str, Any], epoch: str | None, days: float, output: Path | None, as_json: bool
) -> None:
    """Print the orbit of a family that `keys` pick, and write its path if there is an `output`."""
    from odtui.orbits.families import find_orbit
    from odtui.planning.world.orbits import orbit_scenario
    from odtui.report.answers.named_orbit import flown_facts, orbit_facts
    from odtui.store.files import plain

    start = epoch or datetime.date.today().isoformat()
    scenario, name = orbit_scenario({"family": family, **keys}, start, days)
    try:
        found = find_orbit(name)
    except OrbitError as error:
        reason = str(error)
        raise InputError(f"{reason[0].upper()}{reason[1:]}.") from None
    facts = orbit_facts(family, found, keys["phase"])
    if output or epoch or (found.can_be_flown and not as_json):
        try:
            with progress_bar("reference path") as progress:
                facts |= flown_facts(scenario, family, output, progress)
        except InputError as error:
            if output:
                raise
            say(f"There are no eclipses to give. {error}")
    if as_json:
        print_json(plain(facts))
    else:
        _print_orbit(found, facts, f"in {days:g} days from {start}")
    if output:
        say(f"Wrote {output}.")


def orbit(
    family: Annotated[str | None, Argument(metavar="FAMILY", help="With none, the families are listed.")] = None,
    resonance: Annotated[str | None, Option(metavar="P:Q", help="Revolutions to synodic months, such as 9:2.")] = None,
    period_days: Annotated[float | None, Option(help="Or the period.")] = None,
    perilune_km: Annotated[float | None, Option(help="Or the least distance from the Moon's centre.")] = None,
    jacobi: Annotated[float | None, Option(help="Or the Jacobi constant.")] = None,
    phase: Annotated[float, Option(help="The part of a period since the farther crossing of the x–z plane.")] = 0.0,
    epoch: Annotated[
        str | None, Option(metavar="DATE", help="The start, for eclipses and the OEM. Today otherwise.")
    ] = None,
    days: Annotated[float, Option(help="The span of those.")] = 30.0,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write the path as an OEM.")] = None,
    as_json: Json = False,
) -> None:
    """List the periodic orbits, or describe one."""
    family = (family or "").lower()
    if family and family not in FAMILIES:
        raise InputError(f"{family}: there is no such family. {suggest(family, FAMILIES)}")
    options = {"resonance": resonance, "period_days": period_days, "perilune_km": perilune_km, "jacobi": jacobi}
    member = {key: value for key, value in options.items() if value is not None}
    if not member and not output:
        _print_families((family,) if family else FAMILIES, as_json)
        return
    if not (family and member):
        raise InputError("This needs a family and a member. Try: odtui orbit l2_south_halo --resonance 9:2")
    if output and output.suffix.lower() not in (".oem", ".kvn", ".xml"):
        raise InputError(f"{output}: an orbit is written as an OEM. End the name in .oem, .kvn or .xml.")
    _describe_member(family, {"phase": phase, **member}, epoch, days, output, as_json)
