"""Ties mission time to the clock."""

import time

import numpy as np

from odtui.arrays import Array


class Pace:
    def __init__(self, speed: float) -> None:
        """`speed` is in mission seconds a second."""
        self._speed = speed
        self._began: tuple[float, float] | None = None  # a wall time, and the mission time that it stands for

    def restart(self) -> None:
        """Count from the next question, so that no steps fall due for a time of rest."""
        self._began = None

    def steps_due(self, times_s: Array, done: int) -> int:
        """How many more of the steps at these times may be made by now."""
        if self._began is None:
            self._began = (time.monotonic(), times_s[max(done - 1, 0)])
        wall_s, mission_s = self._began
        due_s = mission_s + (time.monotonic() - wall_s) * self._speed
        return int(np.searchsorted(times_s, due_s, "right")) - done
