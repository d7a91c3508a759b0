"""Which spacecraft are at the ends of each measurement."""

from collections.abc import Iterator

import numpy as np

from odtui.arrays import Array
from odtui.errors import InputError, suggest
from odtui.formats.measurements import CHANNEL_UNIT, TrackingFile, is_angle
from odtui.planning.links import link_name, meant_name, spacecraft_names
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import Crosslink
from odtui.tracking.channels import FREQUENCY
from odtui.tracking.stations import name_key
from odtui.tracking.steps import DIRECT_STATE, FROM_OBSERVER, THREE_WAY


def spacecraft_of_files(scenario: Scenario, files: list[TrackingFile]) -> dict[str, int]:
    """The number of each spacecraft that files name. With no companions, the one name of the files is the first's."""
    places = {meant_name(scenario, name): file.place(line) for file in files for name, line in file.spacecraft.items()}
    if not scenario.companions and len({name_key(name) for name in places}) > 1:
        raise InputError(
            f"{list(places.values())[-1]}: the data is of {' and '.join(places)}. If they are one spacecraft, map one "
            "name to the other in tracking.aliases; if not, name the others under companions, or split the file."
        )
    for name, place in places.items():
        if scenario.companions and scenario.spacecraft_named(name) is None:
            raise InputError(
                f"{place}: unknown spacecraft {name}. {suggest(name, spacecraft_names(scenario))} Give that name to "
                "spacecraft.name or to a companion, or map it to one in tracking.aliases."
            )
    return {name: scenario.spacecraft_named(name) or 0 for name in places}


def with_ends(scenario: Scenario, file: TrackingFile, rows: Array) -> Array:
    """The rows, with the scenario's numbers for the spacecraft that is tracked and for any that observes it."""
    rows = rows.copy()
    if not scenario.companions:
        rows["spacecraft"] = rows["observing"] = 0
        return rows
    tracked, far = (
        [scenario.spacecraft_named(meant_name(scenario, name)) for name in names]
        for names in (file.spacecraft, file.stations)
    )
    rows["spacecraft"] = np.array([*tracked, 0])[rows["spacecraft"]]
    numbers = np.array([-1 if each is None else each for each in (*far, None)])
    observers = np.where(rows["link"] > FROM_OBSERVER, numbers[rows["station"]], -1)
    crosslink = observers >= 0
    rows["observing"] = np.where(observers >= 0, observers, rows["spacecraft"])
    carrier = (rows["channel"] == FREQUENCY) & (rows["link"] != DIRECT_STATE)
    to_a_spacecraft = crosslink | (numbers[rows["transmitter"]] >= 0)
    in_cycles = carrier | (rows["unit"] != CHANNEL_UNIT)
    faults = {
        "a spacecraft cannot track itself": observers == rows["spacecraft"],
        "a three-way link cannot end at a spacecraft": (rows["link"] == THREE_WAY) & to_a_spacecraft,
        "a crosslink is modelled as range and range rate, not as cycles": crosslink & in_cycles,
        "angles are modelled from the ground, and not from a spacecraft": crosslink & is_angle(rows),
        "one-way frequency is modelled for the first spacecraft alone": carrier & (rows["spacecraft"] > 0),
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(f"{file.place(rows['line'][found][0])}: {fault}. Mend or remove that data.")
    return rows


def listed_crosslinks(scenario: Scenario, rows: Array) -> Iterator[tuple[Crosslink, Array]]:
    """Each entry of `tracking.crosslinks`, and which rows are of it."""
    for keys in scenario.tracking.crosslinks:
        ends = [scenario.spacecraft_named(name) or 0 for name in keys.between]
        yield keys, np.isin(rows["spacecraft"], ends) & (rows["spacecraft"] + rows["observing"] == sum(ends))


def number_links(scenario: Scenario, stations: list[str], steps: Array) -> tuple[list[str], list[list[int]]]:
    """Turn each step's station into its link, which differs only with companions. Returns their names and ends."""
    if not scenario.companions:
        return stations, []
    heard = steps["station"] >= 0
    links = dict[str, list[int]]()
    keys = np.column_stack(
        [steps["observer"] != steps["spacecraft"], *(steps[key] for key in ("spacecraft", "observer", "station"))]
    )
    found, which = np.unique(keys[heard], axis=0, return_inverse=True)
    names = [
        link_name(scenario, stations[station], tracked, observer) for _, tracked, observer, station in found.tolist()
    ]
    for name, ends in zip(names, found[:, 1:3].tolist(), strict=True):
        links.setdefault(name, ends)
    steps["station"][heard] = np.array([*map(list(links).index, names)], int)[which.ravel()]
    return list(links), list(links.values())
