"""Starts and stops Swift's servers and daemons."""
from __future__ import annotations

import contextlib
import http.client
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Mapping, NamedTuple, Sequence

from . import config
from .processes import Usage, usage
from .relay import LOOPBACK

_START_SECONDS = 90


def ask(
    port: int,
    method: str,
    path: str,
    body: bytes | None = None,
    headers: Mapping[str, str] | None = None,
    address: str = LOOPBACK,
) -> tuple[http.client.HTTPResponse, bytes]:
    with contextlib.closing(http.client.HTTPConnection(address, port, timeout=120)) as link:
        link.request(method, path, body, dict(headers or {}))
        response = link.getresponse()
        return response, response.read()


class Server(NamedTuple):
    process: "subprocess.Popen[bytes]"
    address: str
    port: int


class Programs:
    """Each has a name, which its configuration file and its log take too. With `rmec_installed`
    false, only those whose names start with "rmec" can import rmec."""

    def __init__(self, root: Path, rmec_installed: bool) -> None:
        self.servers: dict[str, Server] = {}
        self._root = root
        self._rmec_installed = rmec_installed
        self._ports: dict[str, socket.socket] = {}
        self._starting: set[str] = set()
        self._of_killed = Usage(0, 0, 0)
        self._lock = threading.RLock()  # A relay's thread may kill a server.
        # Takes the daemons' syslog. Their logs are read from their consoles.
        self._syslog = socket.socket(type=socket.SOCK_DGRAM)
        self._syslog.bind((LOOPBACK, 0))

    def close(self) -> None:
        for name in list(self.servers):
            self.kill(name)
        for held in (self._syslog, *self._ports.values()):
            held.close()

    def launch(
        self,
        name: str,
        program: str,
        settings: Mapping[str, object],
        sections: str,
        arguments: Sequence[str] = (),
        python_path: Path | None = None,
    ) -> "subprocess.Popen[bytes]":
        """Starts a program of daemon.py. Modules in `python_path` go before the installed ones."""
        environment = dict(os.environ)
        if python_path:
            environment["PYTHONPATH"] = f"{python_path}:{environment.get('PYTHONPATH', '')}"
        if "bind_ip" in settings:
            environment["CLUSTER_ADDRESS"] = str(settings["bind_ip"])
        log_port = self._syslog.getsockname()[1]
        conf = config.write_conf(self._root, name, log_port, settings, sections)
        # The installation under test is Python's user site, which -s leaves out.
        isolate = [] if self._rmec_installed or name.startswith("rmec") else ["-s"]
        arguments = ["--verbose", *arguments]
        script = Path(__file__).with_name("daemon.py")
        with open(self._root / f"{name}.log", "wb") as log:
            return subprocess.Popen(
                [sys.executable, *isolate, "-P", script, self._root, program, conf, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                env=environment,
            )

    def log(self, name: str) -> str:
        return (self._root / f"{name}.log").read_text(errors="replace")

    def port(self, name: str, address: str = LOOPBACK) -> int:
        """A server keeps its port when it starts again. A socket that never listens holds the port
        meanwhile, or the kernel could give it to a cluster that runs beside this one."""
        if name not in self._ports:
            self._ports[name] = holder = socket.socket()
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            holder.bind((address, 0))
        return int(self._ports[name].getsockname()[1])

    def serve(
        self,
        name: str,
        kind: str,
        settings: Mapping[str, object],
        sections: str,
        python_path: Path | None = None,
    ) -> int:
        """Starts a server unless it is running, and returns its port. It answers after `wait`."""
        address = str(settings.get("bind_ip", LOOPBACK))
        port = self.port(name, address)
        if name not in self.servers:
            settings = {"bind_port": port, **settings}
            process = self.launch(name, f"{kind}-server", settings, sections, (), python_path)
            self.servers[name] = Server(process, address, port)
            self._starting.add(name)
        return port

    def wait(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        for name in self._starting & self.servers.keys():
            process, address, port = self.servers[name]
            while process.poll() is None and time.monotonic() < deadline:
                with contextlib.suppress(OSError):
                    ask(port, "OPTIONS", "/", address=address)
                    break
                time.sleep(0.05)
            else:
                raise RuntimeError(f"the {name} server did not start:\n{self.log(name)}")
        self._starting.clear()

    def kill(self, name: str) -> None:
        """Does nothing to a server that is not running."""
        with self._lock:
            if server := self.servers.pop(name, None):
                self._of_killed = self._of_killed.plus(self._usage(server))
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(server.process.pid, signal.SIGKILL)
                server.process.wait()

    def kill_at(self, port: int) -> None:
        for name, server in list(self.servers.items()):
            if server.port == port:
                self.kill(name)

    @staticmethod
    def _usage(server: Server) -> Usage:
        try:
            return usage(server.process.pid)
        except OSError:  # A test has made it crash.
            return Usage(0, 0, 0)

    def servers_usage(self) -> Usage:
        """So far, with those that were killed."""
        with self._lock:
            total = self._of_killed
            for server in self.servers.values():
                total = total.plus(self._usage(server))
            return total
