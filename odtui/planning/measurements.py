"""Turns the measurements of tracking files into a table of steps."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.ephemeris import Span
from odtui.errors import InputError, suggest
from odtui.formats.inspection import describe_counts
from odtui.formats.measurements import TrackingFile
from odtui.planning.span import DEFAULT_STEP_S, check_step_count, tracking_schedule
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import OWN_STATION, StationKeys
from odtui.tracking import steps as kinds
from odtui.tracking.schedule import ROUNDING_S
from odtui.tracking.stations import Station, dsn_antennas, dsn_name, name_key
from odtui.tracking.steps import blank_steps, mark_passes
from odtui.units import counted

_PASS_SILENCE_S = 1800.0


class Measured(NamedTuple):
    rows: Array  # of all files; `station` counts in `stations`
    stations: list[Station]
    notes: list[str]


def _place(scenario: Scenario, name: str, where: str, grounded: bool, time_et_s: float) -> Station:
    own = {name_key(station.name): station for station in scenario.tracking.stations}
    if name_key(name) in own:
        return own[name_key(name)].locate(time_et_s)
    if not grounded:  # every row of it carries its own state
        return Station(name, (0.0, 0.0, 0.0))
    if dsn_name(name):
        return StationKeys(name=name).locate(time_et_s)
    known = [*(station.name for station in own.values()), *dsn_antennas()]
    raise InputError(
        f"{where}: unknown station {name}. {suggest(name, known)} {OWN_STATION} in tracking.stations, or map the name "
        "in tracking.aliases. If this is the spacecraft, the link is an uplink, which odtui cannot model."
    )


def gather(scenario: Scenario, files: list[TrackingFile]) -> Measured:
    """Join the files, and place their stations."""
    aliases = {name_key(alias): name for alias, name in scenario.tracking.aliases.items()}
    if refusals := [refusal for file in files for refusal in file.refusals]:
        raise InputError("\n".join(refusals[:8]))
    crafts = {
        aliases.get(name_key(name), name): (file, line) for file in files for name, line in file.spacecraft.items()
    }
    if len({name_key(name) for name in crafts}) > 1:
        file, line = list(crafts.values())[-1]
        raise InputError(
            f"{file.path}, line {line}: the data is of {' and '.join(crafts)}. If they are one spacecraft, map one "
            "name to the other in tracking.aliases; if not, split the file."
        )
    notes = [note for file in files for note in file.notes]
    notes += [f"{file.path.name}: not used: {describe_counts(file.unused)}" for file in files if file.unused]
    start_et_s = min((file.rows["time_et_s"].min() for file in files if len(file.rows)), default=0.0)
    placed = []
    for file in files:
        grounded = set(file.rows["station"][file.rows["link"] != kinds.FROM_OBSERVER])
        placed.append([
            _place(scenario, aliases.get(name_key(name), name), f"{file.path}, line {line}", i in grounded, start_et_s)
            for i, (name, line) in enumerate(file.stations.items())
        ])  # fmt: skip
    # By name, so that the order of rows and files changes nothing.
    by_name = {station.name: station for own in placed for station in own}
    names = sorted(by_name)
    parts = [file.rows.copy() for file in files]
    for rows, own in zip(parts, placed, strict=True):
        rows["station"] = np.array([*(names.index(station.name) for station in own), -1])[rows["station"]]
    return Measured(np.concatenate(parts), [by_name[name] for name in names], notes)


def _starts(keys: list[Array], order: Array) -> Array:
    """Whether each row, taken in this order, differs in any key from the one before it."""
    return np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys], axis=0)


def select(scenario: Scenario, measured: Measured, span: Span) -> Measured:
    """The rows within the run and its schedule, each once."""
    rows, notes = measured.rows, list(measured.notes)
    times_s = rows["time_et_s"] - span.epoch_et_s
    inside = (times_s >= -ROUNDING_S) & (times_s <= span.duration_s + ROUNDING_S)
    allowed = inside.copy()
    for index, name in [(-1, ""), *enumerate(station.name for station in measured.stations)]:
        own = rows["station"] == index
        allowed[own] &= tracking_schedule(scenario.tracking).allows(name, times_s[own])
    wanted = allowed.copy()
    if "measure" in scenario.tracking.model_fields_set:
        for channel in (kinds.RANGE, kinds.RANGE_RATE):
            if kinds.LINK_CHANNELS[channel] not in scenario.tracking.measure:
                wanted &= (rows["channel"] != channel) | (rows["link"] == kinds.DIRECT_STATE)
    rows = rows[wanted]
    keys = [rows[name] for name in ("value", "count_s", "link", "channel", "station", "time_et_s")]
    order = np.lexsort(keys)
    fresh = _starts(keys, order)
    for count, why in (
        ((~inside).sum(), "outside the run's epoch and duration"),
        ((inside & ~allowed).sum(), "in an outage or outside the passes"),
        ((allowed & ~wanted).sum(), "not in tracking.measure"),
        ((~fresh).sum(), "exactly repeating another"),
    ):
        notes += [f"left out: {counted(count, 'measurement')} {why}"] * bool(count)
    return Measured(rows[order][fresh], measured.stations, notes)


def _group(rows: Array) -> tuple[Array, Array]:
    """The rows in order, and the step of each. A link's range and rate at one instant share a step."""
    frequency = (rows["channel"] == kinds.FREQUENCY) & (rows["link"] != kinds.DIRECT_STATE)
    link = [*rows["observer"].T, frequency * 1, *(rows[name] for name in ("tagged_at_transmit", "link", "station"))]
    link.append(rows["time_et_s"])

    order, repeat = np.lexsort([rows["channel"], *link]), np.zeros(len(rows), int)
    position = np.arange(len(rows))
    repeat[order] = position - np.maximum.accumulate(position * _starts([rows["channel"], *link], order))
    order = np.lexsort([repeat, *link])  # a channel measured again at the same instant gets a step of its own
    return rows[order], np.cumsum(_starts([repeat, *link], order)) - 1


def _filler_times_s(scenario: Scenario, times_s: Array, end_s: float) -> Array:
    """Steps at the start, at the end, and across gaps that are long for this data."""
    distinct = np.unique(times_s)
    usual_s = float(np.median(np.diff(distinct))) if len(distinct) > 2 else 0.0
    spacing_s = max(scenario.step_s or DEFAULT_STEP_S, round(usual_s, 1))
    check_step_count(scenario, end_s, spacing_s)
    ends = [0.0] * bool(distinct[0] > 0) + [end_s] * bool(end_s > distinct[-1] + ROUNDING_S)
    edges = np.sort(np.concatenate([distinct, ends]))
    parts = np.round(np.diff(edges) / spacing_s).astype(int)
    inner = [np.linspace(edges[i], edges[i + 1], parts[i] + 1)[1:-1] for i in np.flatnonzero(parts > 1)]
    return np.concatenate([ends, *inner])


def to_steps(scenario: Scenario, measured: Measured, span: Span, growing: bool) -> Array:
    rows, step = _group(measured.rows)
    steps = blank_steps(np.zeros(step[-1] + 1))
    steps["time_s"][step] = np.maximum(rows["time_et_s"] - span.epoch_et_s, 0.0)
    scale = np.where((rows["link"] == kinds.TWO_WAY) & (scenario.tracking.two_way == "round_trip"), 0.5, 1.0)
    steps["values"][step, rows["channel"]] = rows["value"] * scale
    np.add.at(steps["modulus_km"], step, rows["modulus_km"] * scale)  # one row of a step at most has each of these
    np.add.at(steps["count_s"], step, rows["count_s"])
    np.add.at(steps["count_middle_s"], step, rows["count_middle_s"])
    for name in ("station", "link", "tagged_at_transmit"):
        steps[name][step] = rows[name]
    steps["site"][step] = rows["observer"]
    grounded = steps["link"] > kinds.FROM_OBSERVER
    steps["site"][grounded, :3] = np.reshape([s.position_km for s in measured.stations], (-1, 3))[
        steps["station"][grounded]
    ]
    if not scenario.tracking.light_time:
        steps["link"][grounded] = kinds.GEOMETRIC
    fillers = _filler_times_s(scenario, steps["time_s"], steps["time_s"][-1] if growing else span.duration_s)
    steps = np.concatenate([steps, blank_steps(fillers)])
    steps = steps[np.argsort(steps["time_s"], kind="stable")]
    mark_passes(steps, max(_PASS_SILENCE_S, 1.5 * np.diff(steps["time_s"], prepend=0).max()))
    return steps
