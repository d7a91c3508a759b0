"""The monitor: a run's display, with the keys that steer the run."""

import math
from typing import Any, ClassVar

from textual.binding import BindingType

from odtui.running.session import default_speed
from odtui.store.alerts import SEEN, alerts_of, mark, mark_all_seen, unmarked
from odtui.store.filter import FAILED, FINISHED, RUNNING
from odtui.store.run import StoredRun
from odtui.tui import keys
from odtui.tui.open_runs import OpenRuns
from odtui.tui.panels.view import Replay
from odtui.tui.screens.browsing import Browsing
from odtui.units import rounded

_FASTEST_PACE = 64  # times the default, beyond which there is no pacing
_ANSWERED_WITHIN_S = (0.015, 0.04, 0.12)


class Monitor(Browsing):
    KEYS: ClassVar[list[keys.Key]] = keys.MONITOR
    BINDINGS: ClassVar[list[BindingType]] = keys.bindings(KEYS)

    def __init__(
        self,
        open_runs: OpenRuns,
        frame_s: float,
        run: StoredRun,
        replay_speed: float | None = None,
        has_just_begun: bool = False,
    ) -> None:
        """Show a run. With a `replay_speed`, a finished run is replayed.

        One that `has_just_begun` ends with its report, even if it is over before the first frame.
        """
        super().__init__(open_runs, frame_s, run)
        self._was_running = has_just_begun
        self._branch_to_come: int | None = None
        if replay_speed and self.feed.finished:
            self.view.replay = Replay(replay_speed)

    def on_mount(self) -> None:
        """Open on the newest alert that nobody has seen. One that holds its filter has the banner already."""
        unseen = unmarked(alerts_of(self.feed.run), SEEN)
        mark(unseen, SEEN)
        if not unseen or self.view.replay:
            return
        newest = unseen[-1]
        names = [each.name for each in self.feed.filters]
        if newest.filter in names:
            self.view.selected = names.index(newest.filter)
        if not self.view.state.held:
            self.view.cursor = newest.step
            self.tell(newest.text, fault=True)

    @property
    def _default_speed(self) -> float:
        return default_speed(self.feed.whole[1])

    def looked(self) -> None:
        self._turn_to_new_branch()
        self._show_tables_at_the_end()

    def _turn_to_new_branch(self) -> None:
        """Select the branch that the user asked for, once it exists and no dialog is open."""
        if self._branch_to_come is not None and self._branch_to_come < len(self.feed.filters) and self.is_active:
            self.view.selected = self._branch_to_come
            self.view.overlay = True
            self.view.cursor = None
            self._branch_to_come = None

    def _show_tables_at_the_end(self) -> None:
        """Open the report when the run ends, unless it has branches: those are made to be compared on the charts."""
        statuses = {state.status for state in self.feed.states}
        if RUNNING in statuses:
            self._was_running = True
        elif self._was_running and not self.feed.behind:
            self._was_running = False
            ended = FINISHED in statuses and statuses <= {FINISHED, FAILED}
            has_branches = len(self.feed.filters) > len(self.stored.options.filters)
            if ended and not has_branches and self.view.cursor is None and self.is_active:
                self.redraw()
                self.action_tables()

    def send(self, *commands: dict[str, Any]) -> None:
        self.view.replay = None
        mark_all_seen(self.feed.run)
        super().send(*commands)
        for delay_s in _ANSWERED_WITHIN_S:
            self.set_timer(delay_s, self.look)

    def _command_selected(self, action: str) -> None:
        if self.view.replay:
            self.tell("This is a replay. Press y to end it.")
        elif self.view.state.status == FINISHED:
            self.tell(
                f"{self.view.filter_feed.name} has finished. Press y to replay it, or r to retune it from the cursor."
            )
        else:
            self.view.cursor = None
            self.send({"do": action, "filter": self.view.filter_feed.name})

    def action_pause(self) -> None:
        if self.view.replay:
            self.action_pause_one()
        elif chosen := self.view.to_resume:
            self.send(*({"do": "resume", "filter": self.feed.filters[index].name} for index in chosen))
        elif any(state.status == RUNNING for state in self.feed.states):
            self.send({"do": "pause"})
        else:
            self._command_selected("resume")

    def action_pause_one(self) -> None:
        if replay := self.view.replay:
            replay.tick()
            replay.paused = not replay.paused
            self.changed()
        else:
            self._command_selected("pause" if self.view.state.status == RUNNING else "resume")

    def action_step(self) -> None:
        if replay := self.view.replay:
            filter_feed = self.view.filter_feed
            following = filter_feed.stored.records.read(filter_feed.count, filter_feed.count + 1)
            replay.paused = True
            replay.now_s = float(following["time_s"][0]) if len(following) else math.inf
            self.changed()
        else:
            self._command_selected("step")

    def action_stop_one(self) -> None:
        self._command_selected("stop")

    def _scaled_speed(self, speed: float | None, factor: float) -> float:
        """The speed times the factor, to three digits; or infinity, where that is too fast to pace."""
        fastest = self._default_speed * _FASTEST_PACE
        scaled = (speed or 2 * fastest) * factor
        if factor and scaled <= 1.01 * fastest:
            return max(rounded(scaled, 3), 1.0)
        return math.inf

    def action_speed(self, factor: float) -> None:
        """Multiply the speed by a factor. A factor of 0 means no pacing."""
        replay = self.view.replay
        speed = self._scaled_speed(replay.speed if replay else self.feed.activity.get("speed"), factor)
        if replay:
            replay.tick()
            replay.speed = speed
        elif self.feed.finished:
            self.tell("Every filter has finished. Press y to replay them.")
        else:
            self.feed.activity["speed"] = speed if speed < math.inf else None
            self.send({"do": "speed", "speed": self.feed.activity["speed"]})
        self.changed()

    def action_replay(self) -> None:
        if not (self.view.replay or self._has_steps()):
            return
        self.view.replay = None if self.view.replay else Replay(self._default_speed)
        self.view.cursor = None
        self.look()
        self.changed()

    def _has_steps(self) -> bool:
        """Whether the selected filter has made a step. If not, the user is told."""
        self.read_to_the_end()
        if not self.view.filter_feed.count:
            self.tell(f"{self.view.filter_feed.name} has made no step yet.")
        return self.view.filter_feed.count > 0

    def _branch(self, command: Any) -> None:
        if command:
            self._branch_to_come = len(self.feed.filters)
            self.view.mark_s = None
            self.send(command)

    def action_retune(self) -> None:
        from odtui.tui.dialogs.retune import retune_form

        if self._has_steps():
            self.app.push_screen(retune_form(self.view), self._branch)

    def action_edit(self) -> None:
        from odtui.tui.dialogs.edit import edit_form

        if self._has_steps():
            self.app.push_screen(edit_form(self.view), self._branch)

    def action_recover(self) -> None:
        from odtui.tui.dialogs.retune import branch_command, trouble_began

        self.read_to_the_end()
        if (step := trouble_began(self.view)) is None:
            self.tell(f"{self.view.filter_feed.name} has raised no alert, so there is nothing to recover from.")
            return
        with self.faults_told():
            self._branch(branch_command(self.view, step, {"adaptive": True}))

    def action_solve_burn(self) -> None:
        from odtui.planning.world.burn_keys import changes_to_solve
        from odtui.tui.dialogs.retune import branch_command

        self.read_to_the_end()
        filter_feed = self.view.filter_feed
        burn = (filter_feed.latest_alert or {}).get("burn")
        dataset = self.feed.run.dataset()
        if not (burn and dataset):
            self.tell(
                f"No alert of {filter_feed.name} suggests a burn. To look for one, retune to a batch with find_burns."
            )
            return
        with self.faults_told():
            changes = changes_to_solve(self.feed.run.scenario, dataset, filter_feed.stored.keys, burn)
            self._branch(branch_command(self.view, -1, changes))

    def action_smooth(self) -> None:
        if self.view.state.status == RUNNING:
            self.tell("The smoother needs a filter that stands still. Pause it, or let it finish.")
        elif self._has_steps():
            self.tell("Smoothing. The result will appear in the error chart and the tables.")
            self.send({"do": "smooth", "filter": self.view.filter_feed.name})

    def action_detail(self) -> None:
        from odtui.tui.dialogs.step_detail import StepDetail

        if self._has_steps():
            self.ask(StepDetail(self.view))

    def action_export(self) -> None:
        self.export(self.feed.run, self.view.filter_feed.name)
