"""This version beside another checkout. They take turns, so that the machine's noise falls on both alike."""

import os
import statistics
import subprocess
import sys
from pathlib import Path

from tests.benchmarks.commands import cost, write_grail
from tests.benchmarks.screen import load, started
from tests.support import DATA, EKF, ROOT, UKF, write_scenario

# One run for each line that it reads.
_SERVER = """import shutil, sys, odtui
for line in sys.stdin:
    run = odtui.run(line.strip())
    print(run.summary()["filters"][0]["cpu_s"], flush=True)
    shutil.rmtree(run.path)"""


def _in_turn(what, measure, pair, rounds, unit, scale=1):
    """The medians, and the median of each round's ratio."""
    found = [[measure(each) for each in pair[::order]][::order] for order in (1, -1) * (rounds // 2)]
    theirs, ours = (statistics.median(each) * scale for each in zip(*found, strict=True))
    return what, f"{theirs:.3g} {unit}, now {ours:.3g}: {statistics.median(a / b for a, b in found):.2f} times less"


def _filters(environments):
    servers = [
        subprocess.Popen(
            [sys.executable, "-c", _SERVER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | each,
        )
        for each in environments
    ]

    def cpu_s(server):
        print("case.yaml", file=server.stdin, flush=True)
        return float(server.stdout.readline())

    for name, filters in (("EKF", EKF), ("UKF", UKF)):
        write_scenario(extends="nrho", filters=filters, estimation={"forces": {"moon_degree": 8}})
        yield _in_turn(f"{name} on nrho, Moon 8×8", cpu_s, servers, 60, "ms", 1e3)
    for server in servers:
        server.communicate()


def _screens(environments):
    for name, each in zip(("the other's", "ours"), environments, strict=True):
        with started(**each) as terminal:
            yield f"the screen at the default pace: {name}", load(terminal, 50)


def figures(checkout):
    """Both keep their bytecode, as an installed package does."""
    common = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(Path("bytecode").absolute())}
    environments = [common | {"PYTHONPATH": str(path)} for path in (checkout, ROOT)]
    for each in environments:
        cost("run nrho", **each)
    yield from _filters(environments)
    yield _in_turn("odtui study thesis", lambda each: cost("study thesis", **each)[0], environments, 6, "s")
    if DATA.is_dir():
        write_grail()
        yield _in_turn("a batch on GRAIL-B", lambda each: cost("run grail.yaml", **each)[0], environments, 6, "s")
    yield from _screens(environments)
    caches = (f"empty-{number}" for number in range(4))
    yield _in_turn(
        "the first odtui run nrho",
        lambda each: cost("run nrho", ODTUI_CACHE=next(caches), **each)[0],
        environments,
        2,
        "s",
    )
