"""Turns measurements into a table of steps."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.ephemeris import Span
from odtui.formats.measurements import BANDS, CHANNEL_UNIT, is_angle
from odtui.planning.measured.cycles import carrier_bands, convert_cycles, is_one_way_frequency
from odtui.planning.measured.selection import Measured, differs_from_last
from odtui.planning.measured.spacecraft import listed_crosslinks, number_links
from odtui.planning.span import DEFAULT_STEP_S, check_step_count
from odtui.scenario.schema import Scenario
from odtui.tracking import steps as kinds
from odtui.tracking.angles import set_sun_velocity
from odtui.tracking.channels import RANGE, RIGHT_ASCENSION, STATE_CHANNELS, angle_channels, link_channels
from odtui.tracking.schedule import ROUNDING_S
from odtui.tracking.steps import PASS_SILENCE_S, blank_steps, mark_passes
from odtui.tracking.troposphere import set_corrections

_CYCLES_STEP_S = 60.0  # in the gaps of raw DSN data, which is often of a low orbit


def _group(rows: Array) -> tuple[Array, Array]:
    """The rows in order, and the step of each. A link's range and rate at one instant share a step."""
    carrier = np.where(is_one_way_frequency(rows), 1 + carrier_bands(rows), 0)
    names = ("uplink_band", "transmitter", "tagged_at_transmit", "link", "station", "spacecraft")
    by_telescope = is_angle(rows).astype(int)
    link = [*rows["observer"].T, *rows["delays_s"].T, carrier, by_telescope, *(rows[name] for name in names)]
    link.append(rows["time_et_s"])

    order = np.lexsort([rows["channel"], *link])
    repeat = np.zeros(len(rows), int)
    position = np.arange(len(rows))
    is_first = differs_from_last([rows["channel"], *link], order)
    repeat[order] = position - np.maximum.accumulate(np.where(is_first, position, 0))
    order = np.lexsort([repeat, *link])  # a channel measured again at the same instant gets a step of its own
    return rows[order], np.cumsum(differs_from_last([repeat, *link], order)) - 1


def _filler_times_s(scenario: Scenario, times_s: Array, end_s: float, default_s: float) -> Array:
    """Steps at the start, at the end, and across gaps that are long for this data."""
    distinct = np.unique(times_s)
    usual_s = float(np.median(np.diff(distinct))) if len(distinct) > 2 else 0.0
    spacing_s = max(scenario.step_s or default_s, round(usual_s, 1))
    check_step_count(scenario, end_s, spacing_s)
    ends = []
    if distinct[0] > 0:
        ends.append(0.0)
    if end_s > distinct[-1] + ROUNDING_S:
        ends.append(end_s)
    edges = np.sort(np.concatenate([distinct, ends]))
    parts = np.round(np.diff(edges) / spacing_s).astype(int)
    inner = [np.linspace(edges[i], edges[i + 1], parts[i] + 1)[1:-1] for i in np.flatnonzero(parts > 1)]
    return np.concatenate([ends, *inner])


class MeasuredSteps(NamedTuple):
    steps: Array
    carriers: tuple[str, ...]
    ramps: list[list[float]]
    doppler_hz_per_km_s: float
    stations: list[str]
    ends: list[list[int]]
    channels: list[str]


def _carrier_names(bands: Array) -> tuple[str, ...]:
    return tuple(f"{list(BANDS)[band]} carrier_hz" for band in bands) if len(bands) > 1 else ("carrier_hz",)


def _channels(scenario: Scenario, rows: Array) -> tuple[str, ...]:
    direct = rows["link"] == kinds.DIRECT_STATE
    if not direct.any():
        return link_channels(np.unique(rows["channel"]).tolist())
    if not direct.all():
        cause = "states cannot be mixed with range, Doppler or angles. Keep one kind"
        raise scenario.error(("tracking", "file"), cause)
    return STATE_CHANNELS


def _place_values(rows: Array, channels: tuple[str, ...], steps: Array, step: Array) -> None:
    channel = rows["channel"].copy()
    if (angles := is_angle(rows)).any():
        own_channels = np.array(angle_channels(channels))
        which = rows["channel"][angles] - RIGHT_ASCENSION
        channel[angles] = own_channels[which]
        steps["angle_channels"][step[angles]] = own_channels
        steps["angle_sigmas"][step[angles], which] = rows["sigma"][angles]
    steps["values"][step, channel] = rows["value"]


def _place_ends(measured: Measured, rows: Array, steps: Array, step: Array) -> None:
    places = np.reshape([station.position_km for station in measured.stations], (-1, 3))
    grounded = kinds.is_grounded(steps)
    three_way = rows["link"] == kinds.THREE_WAY
    steps["observer_state"][step] = rows["observer"]
    steps["receiver_km"][grounded] = places[steps["station"][grounded]]
    steps["transmitter_km"][step[three_way]] = places[rows["transmitter"][three_way]]


def _are_geometric(scenario: Scenario, rows: Array) -> Array:
    """Which rows the scenario wants without light time."""
    geometric = np.zeros(len(rows), bool)
    if not scenario.tracking.light_time:
        if (rows["link"] == kinds.THREE_WAY).any() or (rows["unit"] != CHANNEL_UNIT).any():
            raise scenario.error(("tracking", "light_time"), "ramped and three-way links need light time. Remove this")
        geometric = rows["link"] > kinds.FROM_OBSERVER
    for keys, own in listed_crosslinks(scenario, rows):
        if keys.light_time is not None:
            geometric[own] = not keys.light_time
    return geometric


def _with_fillers(scenario: Scenario, steps: Array, end_s: float, default_s: float) -> Array:
    fillers = _filler_times_s(scenario, steps["time_s"], end_s, default_s)
    steps = np.concatenate([steps, blank_steps(fillers)])
    return steps[np.argsort(steps["time_s"], kind="stable")]


def to_steps(scenario: Scenario, measured: Measured, span: Span, growing: bool, corrections: int) -> MeasuredSteps:
    """The steps of some measurements, whose two-way values must already be half the round trip."""
    rows, step = _group(measured.rows)
    steps = blank_steps(np.zeros(step[-1] + 1))
    steps["time_s"][step] = np.maximum(rows["time_et_s"] - span.epoch_et_s, 0.0)
    for name in ("station", "link", "tagged_at_transmit", "delays_s", "spacecraft"):
        steps[name][step] = rows[name]
    steps["observer"][step] = rows["observing"]
    one_way = is_one_way_frequency(rows)
    bands, carriers = np.unique(carrier_bands(rows)[one_way], return_inverse=True)
    steps["carrier"][step[one_way]] = carriers

    ramps, hz_per_km_s = convert_cycles(measured, rows, steps, step, span.epoch_et_s)
    legs = np.where(rows["link"] >= kinds.TWO_WAY, 2, 1)
    delays_km = rows["delays_s"].sum(axis=1) * LIGHT_KM_S / legs
    rows["value"] -= np.where(rows["channel"] == RANGE, delays_km, 0.0)
    channels = _channels(scenario, rows)
    _place_values(rows, channels, steps, step)
    set_sun_velocity(steps, span.epoch_et_s)
    for name in ("modulus_km", "count_s", "count_middle_s"):  # one row of a step at most has each of these
        np.add.at(steps[name], step, rows[name])

    _place_ends(measured, rows, steps, step)
    steps["link"][step[_are_geometric(scenario, rows)]] = kinds.GEOMETRIC
    links, ends = number_links(scenario, [station.name for station in measured.stations], steps)
    if len(links) > kinds.MAX_STATIONS:
        cause = f"the data has {len(links)} links, over the limit of {kinds.MAX_STATIONS}. Leave some out"
        raise scenario.error(("tracking", "file"), cause)
    set_corrections(steps, span.epoch_et_s, corrections)

    end_s = steps["time_s"][-1] if growing else span.duration_s
    default_s = _CYCLES_STEP_S if (rows["unit"] != CHANNEL_UNIT).any() else DEFAULT_STEP_S
    steps = _with_fillers(scenario, steps, end_s, default_s)
    mark_passes(steps, max(PASS_SILENCE_S, 1.5 * np.diff(steps["time_s"], prepend=0).max()))
    return MeasuredSteps(steps, _carrier_names(bands), ramps, hz_per_km_s, links, ends, list(channels))
