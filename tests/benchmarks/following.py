"""A day-long pass at one measurement a second, written a minute at a time."""

import statistics
import time
from pathlib import Path

from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.report.simulated import write_simulation
from odtui.running.launching import new_run, stop
from tests.support import EKF, scenario, wait_for

_MINUTES = 12


def _minute_s(header, rows, hour):
    """The whole process's CPU time, from a minute's rows being written until the filter has made their steps."""
    path, done, spent = Path(f"live-{hour}.csv"), 3600 * hour, []
    path.write_bytes(b"".join([header, *rows[:done]]))
    session = new_run(scenario(duration_days=None, truth=None, filters=EKF, tracking={"file": str(path)}), follow=True)
    session.start()
    for minute in range(_MINUTES + 1):
        began_s = time.process_time()
        with path.open("ab") as file:
            file.write(b"".join(rows[done : done + 60 * bool(minute)]))
        done += 60 * bool(minute)
        stored = wait_for(lambda: (each := session.run.filters()[0]).layout.states and each)
        while len(stored.records) < done:
            time.sleep(0.05)
        spent.append(time.process_time() - began_s)
    stop(session.run)
    return statistics.median(spent[1:])


def figures():
    tracking = {"stations": ["DSS-54"], "elevation_mask_deg": -90}
    case = scenario(duration_days=1.01, step_s=1, tracking=tracking)
    write_simulation(plan_problem(case), run_options(case), Path())
    header, *rows = Path("tracking.csv").read_bytes().splitlines(keepends=True)
    for hour in (1, 24):
        yield f"a minute of a followed 1 Hz pass, after {hour} h", f"{1e3 * _minute_s(header, rows, hour):.0f} ms"
