"""Drives the real program through a pseudo-terminal, and reads its screen."""

import contextlib
import fcntl
import functools
import os
import select
import signal
import struct
import subprocess
import sys
import termios
import time

import pyte

from tests.forking import Fork, connect_to_terminal
from tests.support import PROGRAM

_ATTACH = "import fcntl, os, sys, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0); os.execv(sys.argv[1], sys.argv[1:])"


class _Screen(pyte.Screen):
    def report_device_status(self, *_, **__):
        """Nothing answers."""


class Terminal:
    """Without `controlling`, closing it sends the program no SIGHUP."""

    def __init__(self, *arguments, size=(120, 40), controlling=True, emulate=True, **environment):
        self.master, self._slave = os.openpty()
        self.screen, self.output, self._emulate = _Screen(*size), bytearray(), emulate
        self._text = None
        self._stream, self._modes = pyte.ByteStream(self.screen), termios.tcgetattr(self._slave)
        self._set_size(*size)
        environment = os.environ | {"TERM": "xterm-256color", "COLORTERM": "truecolor"} | environment
        self.process = self._start([*map(str, arguments)], environment, controlling)

    def _start(self, arguments, environment, controlling):
        attaching = [sys.executable, "-S", "-c", _ATTACH] if controlling else []
        return subprocess.Popen(
            [*attaching, *PROGRAM, *arguments],
            stdin=self._slave,
            stdout=self._slave,
            stderr=self._slave,
            start_new_session=True,
            env=environment,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.close()

    def _set_size(self, columns, rows):
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))

    def resize(self, columns, rows):
        self.screen.resize(rows, columns)
        self._text = None
        self._set_size(columns, rows)
        self.process.send_signal(signal.SIGWINCH)

    def read(self, within_s=0.05):
        if not select.select([self.master], [], [], within_s)[0]:
            return b""
        data = os.read(self.master, 1 << 16)
        self.output += data
        if self._emulate:
            self._stream.feed(data)
            self._text = None
        return data

    def idle(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.read(0.02)

    @property
    def text(self):
        if self._text is None:
            self._text = "\n".join(self.screen.display)
        return self._text

    def until(self, condition, within_s=120):
        deadline = time.monotonic() + within_s
        while not condition():
            assert time.monotonic() < deadline, self.text
            self.read()

    def expect(self, text):
        self.until(lambda: text in self.text)

    def press(self, keys):
        os.write(self.master, keys.encode())

    def stall(self):
        """Stop the output, as a dead link does."""
        termios.tcflow(self._slave, termios.TCOOFF)

    def exit_code(self):
        self.until(lambda: self.process.poll() is not None)
        while self.read(0):
            pass
        return self.process.returncode

    @property
    def modes_restored(self):
        return termios.tcgetattr(self._slave) == self._modes

    @property
    def restored(self):
        pairs = ((b"?1049h", b"?1049l"), (b"?25l", b"?25h"), (b"?1000h", b"?1000l"), (b"\x1b]2;", b"[23;2t"))
        return self.modes_restored and all(self.output.rfind(on) <= self.output.rfind(off) for on, off in pairs)

    def close(self):
        for descriptor in (self.master, self._slave):
            with contextlib.suppress(OSError):
                os.close(descriptor)
        self.master = self._slave = -1


class ForkedTerminal(Terminal):
    """Spares the program most of its imports. Python has read the locale by then, so a test of that starts afresh."""

    def _start(self, arguments, environment, controlling):
        return Fork(
            arguments, environment, functools.partial(connect_to_terminal, os.ttyname(self._slave), controlling)
        )
