"""Starts and stops Swift's servers and daemons."""
from __future__ import annotations

import contextlib
import functools
import http.client
import os
import socket
import threading
import time
from pathlib import Path
from typing import Mapping, NamedTuple, Sequence

from . import config
from .launcher import Launcher, words_for
from .processes import Process, Usage, family, usage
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
    process: Process
    address: str
    port: int
    workers: int


class Programs:
    """Each has a name, which its configuration file and its log take too. With `rmec_installed`
    false, only those whose names start with "rmec" can import rmec."""

    def __init__(self, root: Path, rmec_installed: bool) -> None:
        self.servers: dict[str, Server] = {}
        self._launcher = Launcher(root)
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
        self._launcher.close()
        for held in (self._syslog, *self._ports.values()):
            held.close()

    def _write_conf(self, name: str, settings: Mapping[str, object], sections: str) -> str:
        log_port = self._syslog.getsockname()[1]
        return str(config.write_conf(self._root, name, log_port, settings, sections))

    def command(self, program: str, settings: Mapping[str, object], sections: str) -> list[str]:
        """The words that start a program of daemon.py, for a caller who wants its output."""
        conf = self._write_conf(program, settings, sections)
        return [*words_for((), self._root), program, conf]

    def launch(
        self,
        name: str,
        program: str,
        settings: Mapping[str, object],
        sections: str,
        arguments: Sequence[str] = (),
        python_path: Path | None = None,
    ) -> Process:
        """Starts a program of daemon.py. Modules in `python_path` go before the installed ones."""
        environment = dict(os.environ)
        if python_path:
            environment["PYTHONPATH"] = f"{python_path}:{environment.get('PYTHONPATH', '')}"
        if "bind_ip" in settings:
            environment["CLUSTER_ADDRESS"] = str(settings["bind_ip"])
        words = [program, self._write_conf(name, settings, sections), "--verbose", *arguments]
        log = self._root / f"{name}.log"
        log.write_bytes(b"")
        if not (self._rmec_installed or name.startswith("rmec")):
            # The installation under test is Python's user site, which -s leaves out.
            return self._launcher.spawn(["-s"], words, environment, log)
        # The proxy loads Swift in an order of its own, which our hooks must survive.
        if program == "proxy-server":
            return self._launcher.spawn([], words, environment, log)
        return self._launcher.fork(words, environment, log)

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
            workers = int(str(settings.get("workers", 0)))
            self.servers[name] = Server(process, address, port, workers)
            self._starting.add(name)
        return port

    def wait(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        for name in self._starting & self.servers.keys():
            process, address, port, workers = self.servers[name]
            while process.poll() is None and time.monotonic() < deadline:
                with contextlib.suppress(OSError):
                    if len(family(process.pid)) > workers:
                        ask(port, "OPTIONS", "/", address=address)
                        break
                time.sleep(0.02)
            else:
                raise RuntimeError(f"the {name} server did not start:\n{self.log(name)}")
        self._starting.clear()

    def kill(self, name: str) -> None:
        """Does nothing to a server that is not running."""
        with self._lock:
            if server := self.servers.pop(name, None):
                self._of_killed = self._of_killed.plus(self._usage(server))
                server.process.kill()
                server.process.wait()

    def kill_at(self, port: int) -> None:
        for name, server in list(self.servers.items()):
            if server.port == port:
                self.kill(name)

    @staticmethod
    def _usage(server: Server) -> Usage:
        try:
            return functools.reduce(Usage.plus, map(usage, family(server.process.pid)))
        except OSError:  # A test has made it crash.
            return Usage(0, 0, 0)

    def servers_usage(self) -> Usage:
        """So far, with those that were killed."""
        with self._lock:
            total = self._of_killed
            for server in self.servers.values():
                total = total.plus(self._usage(server))
            return total
