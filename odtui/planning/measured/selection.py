"""Joins the measurements of tracking files, places their stations, and selects those of the run."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.ephemeris import Span
from odtui.errors import InputError
from odtui.formats.measurements import CHANNEL_UNIT, TrackingFile, ground_stations, is_angle
from odtui.planning.links import meant_name
from odtui.planning.measured.angles import make_astrometric, with_usable_angles
from odtui.planning.measured.files import notes_on_files
from odtui.planning.measured.ramp_spans import ended_with_their_passes
from odtui.planning.measured.spacecraft import listed_crosslinks, spacecraft_of_files, with_ends
from odtui.planning.span import tracking_schedule
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import OWN_STATION, StationKeys
from odtui.tracking import steps as kinds
from odtui.tracking.channels import DECLINATION, LINK_CHANNELS, RANGE, RANGE_RATE, RIGHT_ASCENSION
from odtui.tracking.schedule import ROUNDING_S
from odtui.tracking.stations import Station, dsn_antennas, dsn_name, name_key, observatory, suggest_station
from odtui.units import counted


@dataclass(frozen=True)
class Measured:
    rows: Array  # of all files; `station` and `transmitter` count in `stations`
    stations: list[Station]
    unplaced: dict[str, InputError]  # for a station whose place is unknown, should it turn out to be needed
    ramps: dict[str, Array]  # by the name of a station; the spacecraft's is ""
    notes: list[str]


def _locate(scenario: Scenario, name: str, time_et_s: float) -> Station | None:
    own = {name_key(station.name): station for station in scenario.all_stations()}
    if name_key(name) in own:
        return own[name_key(name)].locate(time_et_s)
    return StationKeys(name=name).locate(time_et_s) if dsn_name(name) else None


def _unknown_station(scenario: Scenario, name: str, where: str) -> InputError:
    known = [*(station.name for station in scenario.all_stations()), *dsn_antennas()]
    return InputError(
        f"{where}: unknown station {name}. {suggest_station(name, known)} {OWN_STATION} in tracking.stations, "
        "or map the name in tracking.aliases. If it is another spacecraft, name both: by spacecraft.name, and under "
        "companions. If it is the only spacecraft, the link is an uplink, which odtui cannot model."
    )


def _renumbered(rows: Array, numbers: list[int]) -> Array:
    rows = rows.copy()
    table = np.array([*numbers, -1])
    rows["station"] = table[rows["station"]]
    rows["transmitter"] = np.where(rows["link"] == kinds.THREE_WAY, table[rows["transmitter"]], rows["station"])
    return rows


def _place_stations(
    scenario: Scenario, file: TrackingFile, rows: Array, time_et_s: float, unplaced: dict[str, InputError]
) -> list[Station]:
    """A file's stations, in its order. One that needs a place and has none is added to `unplaced`."""
    grounded = ground_stations(rows[rows["observing"] == rows["spacecraft"]])
    telescopes = set(rows["station"][is_angle(rows)].tolist())
    stations = []
    for index, (written, line) in enumerate(file.stations.items()):
        name = meant_name(scenario, written)
        station = _locate(scenario, name, time_et_s)
        if station is None and index in telescopes:
            station = observatory(name)
        if station is None and index in grounded:  # otherwise every row of it carries its own state
            unplaced.setdefault(name, _unknown_station(scenario, name, file.place(line)))
        stations.append(station or Station(name, (0.0, 0.0, 0.0)))
    return stations


def _ramps_by_owner(scenario: Scenario, files: list[TrackingFile], owners: dict[str, str]) -> dict[str, Array]:
    ramps: dict[str, Array] = {}
    for file in files:
        for written, table in file.ramps.items():
            name = meant_name(scenario, written)
            owner = owners.get(name_key(name), owners.get(name_key(dsn_name(name) or "")))
            if owner is not None:
                ramps[owner] = np.concatenate([ramps.get(owner, table[:0]), table])
    return ramps


def _all_ramps(scenario: Scenario, files: list[TrackingFile], stations: list[str], rows: Array) -> dict[str, Array]:
    """The ramps of each transmitter, with their ends."""
    owners = {name_key(name): name for name in stations}
    owners |= {name_key(name): "" for name, number in spacecraft_of_files(scenario, files).items() if number == 0}
    ramps = _ramps_by_owner(scenario, [file for file in files if file.is_raw], owners)
    for owner, table in _ramps_by_owner(scenario, [file for file in files if not file.is_raw], owners).items():
        if owner:
            counts_cycles = (rows["unit"] != CHANNEL_UNIT) & (rows["transmitter"] == stations.index(owner))
            table = ended_with_their_passes(table, rows[counts_cycles])
        ramps[owner] = np.concatenate([ramps.get(owner, table[:0]), table])
    return ramps


def gather(scenario: Scenario, files: list[TrackingFile]) -> Measured:
    """Join the files, and place their stations."""
    if refusals := [refusal for file in files for refusal in file.refusals]:
        raise InputError("\n".join(refusals[:8]))
    files = [with_usable_angles(scenario, file) for file in files]
    spacecraft_of_files(scenario, files)  # which refuses those that the scenario does not know
    uses_one_way = "frequency" in scenario.tracking.measure
    parts = [
        with_ends(scenario, file, np.concatenate([file.rows, file.one_way]) if uses_one_way else file.rows)
        for file in files
    ]
    start_et_s = min((rows["time_et_s"].min() for rows in parts if len(rows)), default=0.0)
    unplaced: dict[str, InputError] = {}
    placed = [
        _place_stations(scenario, file, rows, start_et_s, unplaced) for file, rows in zip(files, parts, strict=True)
    ]
    stations = {station.name: station for own in placed for station in own}
    names = sorted(stations)  # so that the order of rows and files changes nothing
    numbers = [[names.index(station.name) for station in own] for own in placed]
    rows = np.concatenate([_renumbered(rows, own) for rows, own in zip(parts, numbers, strict=True)])
    # From here on, a time is that at the antenna.
    rows["time_et_s"] += np.where(rows["tagged_at_transmit"], rows["delays_s"][:, 0], -rows["delays_s"][:, 1])
    ramps = _all_ramps(scenario, files, names, rows)
    in_order = [stations[name] for name in names]
    notes = notes_on_files(scenario, files) + make_astrometric(scenario, rows, in_order)
    return Measured(rows, in_order, unplaced, ramps, notes)


def differs_from_last(keys: list[Array], order: Array) -> Array:
    """Whether each row, taken in this order, differs in any key from the one before it."""
    return np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys], axis=0)


def _is_measured(rows: Array, measure: Sequence[str] | None) -> Array:
    unwanted = [channel for channel in (RANGE, RANGE_RATE) if measure and LINK_CHANNELS[channel] not in measure]
    if measure and "angles" not in measure:
        unwanted += [RIGHT_ASCENSION, DECLINATION]
    return ~np.isin(rows["channel"], unwanted) | (rows["link"] == kinds.DIRECT_STATE)


def select(scenario: Scenario, measured: Measured, span: Span) -> Measured:
    """The rows within the run and its schedule, each once."""
    rows = measured.rows
    notes = list(measured.notes)
    times_s = rows["time_et_s"] - span.epoch_et_s
    inside = (times_s >= -ROUNDING_S) & (times_s <= span.duration_s + ROUNDING_S)
    allowed = inside.copy()
    for index, name in [(-1, ""), *enumerate(station.name for station in measured.stations)]:
        own = (rows["station"] == index) & (rows["observing"] == rows["spacecraft"])
        allowed[own] &= tracking_schedule(scenario.tracking).allows(name, times_s[own])
    wanted = _is_measured(rows, scenario.tracking.measure if "measure" in scenario.tracking.model_fields_set else None)
    for link, own in listed_crosslinks(scenario, rows):
        allowed[own] &= tracking_schedule(link).allows("", times_s[own])
        if link.measure:
            wanted[own] = _is_measured(rows[own], link.measure)
    wanted &= allowed
    trusted = wanted & (scenario.tracking.use_degraded | (rows["degraded"] == 0))
    rows = rows[trusted]
    keys = [
        rows[name]
        for name in ("value", "count_s", "transmitter", "link", "channel", "spacecraft", "station", "time_et_s")
    ]
    order = np.lexsort(keys)
    fresh = differs_from_last(keys, order)
    for count, why in (
        ((~inside).sum(), "outside the run's epoch and duration"),
        ((inside & ~allowed).sum(), "in an outage or outside the passes"),
        ((allowed & ~wanted).sum(), "not in tracking.measure"),
        ((wanted & ~trusted).sum(), "marked DEGRADED"),
        ((~fresh).sum(), "exactly repeating another"),
    ):
        if count:
            notes.append(f"left out: {counted(count, 'measurement')} {why}")
    return dataclasses.replace(measured, rows=rows[order][fresh], notes=notes)


def check_stations(scenario: Scenario, measured: Measured) -> Measured:
    """Drop the stations that only unused rows name, and check that the rest have a place."""
    rows = measured.rows
    used = sorted({*np.unique(rows["station"]).tolist(), *np.unique(rows["transmitter"]).tolist()} - {-1})
    for index in sorted(ground_stations(rows)):
        if error := measured.unplaced.get(measured.stations[index].name):
            raise error
    if len(used) > kinds.MAX_STATIONS:
        cause = f"the data has {len(used)} stations, over the limit of {kinds.MAX_STATIONS}. Give several one name"
        raise scenario.error(("tracking", "file"), cause)
    numbers = [used.index(index) if index in used else -1 for index in range(len(measured.stations))]
    return dataclasses.replace(measured, rows=_renumbered(rows, numbers), stations=[measured.stations[i] for i in used])
