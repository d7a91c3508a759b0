"""Writes a scenario's simulated truth and tracking data."""

from pathlib import Path

import numpy as np

from odtui.formats.csv_data import TRUTH_HEADER
from odtui.formats.writing import write_csv, write_oem, write_tdm
from odtui.runs.dataset import Dataset
from odtui.runs.folder import protect_inputs
from odtui.runs.simulation import true_burns
from odtui.scenario.schema import Scenario
from odtui.tracking.steps import CHANNEL_UNITS, LINK_CHANNELS, NO_LINK


def write_simulation(scenario: Scenario, dataset: Dataset, folder: Path) -> list[Path]:
    steps, name, epoch_et_s = dataset.steps, scenario.spacecraft.name, dataset.epoch_et_s
    known, measured = steps[~np.isnan(steps["truth"][:, 0])], steps[steps["link"] != NO_LINK]
    paths = [folder / file for file in ("truth.csv", "truth.oem", "tracking.csv", "tracking.tdm")]
    for path in paths:
        protect_inputs(scenario, path)
    times_et_s, burns = epoch_et_s + known["time_s"], true_burns(scenario, dataset, scenario.seed)
    write_csv(paths[0], TRUTH_HEADER, np.column_stack([times_et_s, known["truth"]]).tolist())
    write_oem(paths[1], name, "MOON", times_et_s, known["truth"].copy(), None, (epoch_et_s + burns["time_s"]).tolist())
    header = ["et_s", *(f"{channel}_{CHANNEL_UNITS[channel]}" for channel in dataset.channels)]
    rows = np.column_stack([epoch_et_s + measured["time_s"], measured["values"][:, : len(dataset.channels)]]).tolist()
    by_radio = dataset.channels[0] in LINK_CHANNELS
    if by_radio:
        for row, label in zip(
            [header, *rows], ["station", *(dataset.stations[i] for i in measured["station"])], strict=True
        ):
            row.insert(1, label)
    write_csv(paths[2], header, rows)
    if not (by_radio and rows):
        return paths[:3]
    write_tdm(paths[3], name, epoch_et_s, measured, dataset.stations)
    return paths
