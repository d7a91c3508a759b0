"""Whole commands, by the wall clock."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import yaml

from tests.fitting.grail import file_of
from tests.formats.test_grail import day_100
from tests.support import DATA, PROGRAM
from tests.terminal import Terminal

# A child's peak memory starts from its parent's, so a small parent does the measuring.
_MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"""


def cost(arguments, **environment):
    """Seconds, and the most memory in MB."""
    began = time.perf_counter()
    line = [sys.executable, "-S", "-c", _MEASURE, *PROGRAM, *arguments.split()]
    megabytes = float(subprocess.run(line, check=True, capture_output=True, env=os.environ | environment).stdout)
    return time.perf_counter() - began, megabytes


def first_screen_s():
    began = time.perf_counter()
    with Terminal("run", "nrho", emulate=False) as terminal:
        terminal.until(lambda: b"Innovations" in terminal.output)
        return time.perf_counter() - began


def write_grail():
    """The first scenario of docs/real-data.md."""
    Path("grail.yaml").write_text(yaml.safe_dump(day_100({"batch": {"kind": "batch"}}).given()))


def figures():
    yield "first-ever compilation, with a short run", f"{cost('run cr3bp', ODTUI_CACHE='empty')[0]:.1f} s"
    yield "odtui compile, from an empty cache", f"{cost('compile', ODTUI_CACHE='emptier')[0]:.1f} s"
    cost("run cr3bp")
    yield "odtui --help", f"{statistics.median(cost('--help')[0] for _ in range(5)):.2f} s"
    yield "first screen", f"{statistics.median(first_screen_s() for _ in range(5)):.2f} s"
    if DATA.is_dir():
        write_grail()
        yield "a batch on GRAIL-B", f"{statistics.median(cost('run grail.yaml')[0] for _ in range(5)):.1f} s"
        whole_day = f"fit {file_of('100')}"
        yield "odtui fit on that day's whole file", f"{statistics.median(cost(whole_day)[0] for _ in range(3)):.1f} s"
    yield "odtui study thesis", f"{cost('study thesis')[0]:.1f} s"
    for trials in (1000, 5000):
        seconds, megabytes = cost(f"study nrho --filter ekf --steps 3000 --trials {trials}")
        yield f"{trials:,} EKF trials of nrho at 3,000 s", f"{seconds:.1f} s, {megabytes:.0f} MB"
    seconds, megabytes = cost("run nrho --set step_s=3")
    yield "four filters of 475,000 steps", f"{seconds:.1f} s, {megabytes:.0f} MB"
