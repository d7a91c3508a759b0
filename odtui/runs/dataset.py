"""The data that every filter of a run shares."""

from dataclasses import dataclass

from odtui.arrays import Array


@dataclass(frozen=True)
class Dataset:
    epoch_et_s: float
    steps: Array
    start: list[float]  # the initial state, before any error is drawn
    start_covariance: list[list[float]] | None
    stations: list[str]
    channels: list[str]
    links: list[list[int]]  # each station and channel that can have a bias
    notes: list[str]
    ending: str | None = None  # why the truth stops short
    growing: bool = False  # whether more steps may come

    @property
    def duration_s(self) -> float:
        return float(self.steps["time_s"][-1])
