"""A server process that the tests own: a scratch folder, a loopback port, and ways to break it."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

HOST = "127.0.0.1"
_START_SECONDS = 180


class MissingSoftware(Exception):
    """The server cannot run on this machine. The message says what to install."""


def free_port():
    """A port that this process has just bound and closed, so nothing listens on it."""
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def find_program(names, package, folders=()):
    path = os.pathsep.join([*map(str, folders), os.environ.get("PATH", "")])
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    raise MissingSoftware(f"{names[0]} was not found. Install {package} to run this.")


class Server:
    """Subclasses give `install`, `command` and `ping`."""

    needs_unprivileged_user = False
    stop_signal = signal.SIGKILL  # The data is thrown away.

    def __init__(self, home=None):
        self.home = Path(home or tempfile.mkdtemp(prefix="er-server-"))
        self.port = free_port()
        self.password = f"pw{secrets.token_hex(8)}"
        self.process = None
        self._user = {}
        if self.needs_unprivileged_user and os.geteuid() == 0:
            import pwd

            nobody = pwd.getpwnam("nobody")
            os.chown(self.home, nobody.pw_uid, nobody.pw_gid)
            self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def run(self, *command):
        done = subprocess.run(list(map(str, command)), cwd=self.home, capture_output=True, text=True, **self._user)
        if done.returncode:
            raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}")

    def start(self, detached=False):
        log = self.home / "console.log"
        with log.open("ab") as output:
            self.process = psutil.Popen(
                list(map(str, self.command())),
                cwd=self.home,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=detached,
                **self._user,
            )
        give_up = time.monotonic() + _START_SECONDS
        while True:
            try:
                return self.ping()
            except ModuleNotFoundError as error:
                raise MissingSoftware(f"The driver {error.name} is not installed.") from error
            except Exception as error:
                if self.process.poll() is not None or time.monotonic() > give_up:
                    raise RuntimeError(f"The server did not start:\n{log.read_text()[-3000:]}") from error
                time.sleep(0.2)

    def _family(self):
        return [self.process, *self.process.children(recursive=True)]

    def kill(self):
        """End the server as a power cut would."""
        self.process.suspend()  # So that it forks no more.
        family = self._family()
        _signal(family, signal.SIGKILL)
        self.process.wait()
        while any(map(_is_alive, family)):
            time.sleep(0.02)

    @contextmanager
    def down(self):
        self.kill()
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def stalled(self):
        """The server keeps its connections open, and answers nothing."""
        self.process.suspend()
        family = self._family()
        _signal(family, signal.SIGSTOP)
        try:
            yield
        finally:
            _signal(family, signal.SIGCONT)

    def remove(self):
        if self.process is not None and self.process.poll() is None:
            self.process.send_signal(self.stop_signal)
            self.process.wait()
        shutil.rmtree(self.home, ignore_errors=True)

    def __enter__(self):
        try:
            self.install()
            self.start()
        except BaseException:
            self.remove()
            raise
        return self

    def __exit__(self, *_):
        self.remove()


def _signal(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
