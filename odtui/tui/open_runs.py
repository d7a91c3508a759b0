"""The runs and studies that this process owns or watches. They outlive the screen."""

from typing import Any

from odtui.running import launching
from odtui.running.owner import Owner
from odtui.running.session import Session
from odtui.store.catalogue import Stored, overview
from odtui.store.filter import FAILED, RUNNING, STOPPED, State
from odtui.store.locks import Lock

_HALT_WITHIN_S = 4.0


class OpenRuns:
    def __init__(self) -> None:
        self._owners: dict[str, tuple[Stored, Owner]] = {}
        self._watches: dict[str, Lock | None] = {}

    def hold(self, stored: Stored, owner: Owner | None = None) -> None:
        if stored.id not in self._watches:
            self._watches[stored.id] = stored.watch()
        if owner:
            owner.yielding = True
            self._owners[stored.id] = stored, owner

    def owner(self, stored: Stored) -> Owner | None:
        """This process's last owner of it, unless another process has taken over since."""
        owner = self._owners[stored.id][1] if stored.id in self._owners else None
        if owner and owner.wait(0) and stored.is_live:
            del self._owners[stored.id]
            return None
        return owner

    def own_states(self, stored: Stored) -> list[State]:
        """The states of this process's workers. The store has them later, and on a full disk it may never."""
        owner = self.owner(stored)
        if not isinstance(owner, Session):
            return []
        states = owner.states()
        at_work = not owner.wait(0)
        if at_work or any(state.status == FAILED for state in states):
            return states
        return []

    def start(self) -> None:
        for _, owner in list(self._owners.values()):
            owner.start()

    def send(self, stored: Stored, *commands: dict[str, Any]) -> None:
        """Send commands to whoever owns it, becoming the owner if nobody is."""
        if not stored.is_live:
            self.hold(stored, launching.take_over(stored))
        stored.commands.append(commands)
        if owner := self.owner(stored):
            owner.start()
            owner.nudge()

    def stop(self, stored: Stored) -> None:
        if owner := self.owner(stored):
            owner.halt(STOPPED)
            owner.wait(_HALT_WITHIN_S)
        elif stored.is_live:
            stored.commands.append([{"do": "stop"}])

    def stop_all(self) -> None:
        for stored, _ in list(self._owners.values()):
            if self.owner(stored):
                self.stop(stored)

    def leave(self, stored: Stored) -> None:
        """Stop watching it. If it is running it goes on in the background, and otherwise it is saved as it is."""
        self.unwatch(stored.id)
        if (owner := self.owner(stored)) and not owner.wait(0):
            reads_on = isinstance(owner, Session) and owner.reads_while_held
            if reads_on or overview(stored.path)["status"] == RUNNING:
                owner.detach()
            else:
                self.stop(stored)

    def leave_all(self) -> None:
        for stored, _ in list(self._owners.values()):
            self.leave(stored)
        self.unwatch()

    def unwatch(self, only: str | None = None) -> None:
        for name in [only] if only else list(self._watches):
            if lock := self._watches.pop(name, None):
                lock.release()

    @property
    def ended(self) -> bool:
        return all(owner.wait(0) for _, owner in list(self._owners.values()))
