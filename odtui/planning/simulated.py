"""From the `tracking` keys to what a simulation needs."""

from odtui.formats.measurements import TrackingFile
from odtui.planning.noise import sigma_table
from odtui.planning.problem import Dataset
from odtui.planning.span import tracking_schedule
from odtui.scenario.schema import Scenario
from odtui.tracking import steps as kinds
from odtui.tracking.schedule import SimulatedTracking


def simulated_channels(scenario: Scenario) -> tuple[tuple[str, ...], list[list[int]]]:
    tracking = scenario.tracking
    if "state" in tracking.measure:
        return kinds.STATE_CHANNELS, []
    channels = [index for index, name in enumerate(kinds.LINK_CHANNELS) if name in tracking.measure]
    return kinds.LINK_CHANNELS[:2], [
        [station, channel] for station in range(len(tracking.stations)) for channel in channels
    ]


def corrections_of(scenario: Scenario, files: list[TrackingFile]) -> int:
    names = scenario.tracking.corrections
    if names is None:
        return sum(kinds.CORRECTIONS.values()) * any(file.is_raw for file in files)
    return sum({kinds.CORRECTIONS[name] for name in names})


def simulated_tracking(scenario: Scenario, dataset: Dataset) -> SimulatedTracking:
    tracking, direct = scenario.tracking, "state" in scenario.tracking.measure
    noise, bias = (
        sigma_table(scenario, [(("tracking", key), getattr(tracking, key))], dataset.stations, dataset.channels)
        for key in ("noise", "bias")
    )
    return SimulatedTracking(
        tuple(station.locate(dataset.epoch_et_s) for station in tracking.stations),
        kinds.DIRECT_STATE if direct else kinds.TWO_WAY if tracking.light_time else kinds.GEOMETRIC,
        tuple(index for index, name in enumerate(dataset.channels) if direct or name in tracking.measure),
        tracking.elevation_mask_deg,
        tracking_schedule(tracking, dataset.apsides_s),
        noise,
        bias,
        tracking.bias.kind,
        corrections_of(scenario, []),
    )
