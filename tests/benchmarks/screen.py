"""The monitor at 120×40, through a pseudo-terminal."""

import os
import re
import shutil
import statistics
import time
from pathlib import Path

from odtui.store.catalogue import find, stored_paths
from tests.support import command
from tests.terminal import Terminal


def cpu_s(terminal):
    fields = Path(f"/proc/{terminal.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def load(terminal, seconds):
    """Of the whole process, so the filters count too."""
    sent, spent = len(terminal.output), cpu_s(terminal)
    terminal.idle(seconds)
    return (
        f"{(len(terminal.output) - sent) / seconds / 1e3:.1f} kB/s, {(cpu_s(terminal) - spent) / seconds:.1%} of a core"
    )


def answer_ms(terminal, turn):
    """From the key that changes the orbit's frame until its new title arrives. All panels are drawn in between."""
    seen, began = len(terminal.output), time.perf_counter()
    terminal.press("f")
    terminal.until(lambda: (b"rotating" if turn % 2 else b"inertial") in terminal.output[seen:])
    spent = time.perf_counter() - began
    terminal.idle(0.07)
    return spent * 1e3


def started(*arguments, **environment):
    terminal = Terminal("run", "nrho", *arguments, emulate=False, **environment)
    terminal.until(lambda: b"definite" in terminal.output)
    return terminal


def figures():
    command("run", "cr3bp")
    with started() as terminal:
        yield "default pace", load(terminal, 30)
        terminal.press(" ")
        terminal.idle(1)
        yield "paused", load(terminal, 10)
    with started("--low-bandwidth") as terminal:
        yield "--low-bandwidth", load(terminal, 30)
    with started("--set", "step_s=3", "--speed", "max") as terminal:
        times = []
        while all(len(each.records) < 440_000 for each in find().filters()):
            times.append(answer_ms(terminal, len(times)))
        measured = f"median {statistics.median(times):.0f} ms, worst {max(times):.0f} ms"
        yield f"a key, four filters at full speed ({len(times)} presses)", measured
    for step_s, steps in ((30, "47,500"), (3, "475,000")):
        for path in stored_paths():
            shutil.rmtree(path)
        command("run", "nrho", "--set", f"step_s={step_s}")
        with Terminal("watch", "--speed", "max") as terminal:
            terminal.until(lambda: terminal.text.count("100%") == 4)
            frame_ms = statistics.median(answer_ms(terminal, turn) for turn in range(30))
            kilobytes = int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{terminal.process.pid}/status").read_text())[1])
        yield (
            f"a frame, and the watcher's memory, at {steps} steps",
            f"{frame_ms:.0f} ms, {kilobytes / 1024:.0f} MB",
        )
