"""Starts, drives and stops the cluster."""
from __future__ import annotations

import base64
import contextlib
import http.client
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Iterator, Mapping, Sequence

from . import config
from .config import Policy, device_name
from .processes import peak_bytes, usage, wait_for
from .relay import LOOPBACK, Fault, Link, Relay, listen

__all__ = ["Cluster", "Policy", "Run"]

OUR_FILTER = {"rmec": "egg:rmec#trace"}

_START_SECONDS = 90
_RUN_SECONDS = 600


@dataclass
class Run:
    """One pass of a daemon. For each disk, `requests` has the GETs and HEADs that it got and `sent`
    the bytes of its answers, counted at the sockets. The CPU and the reads include the servers'."""

    peak_bytes: int
    sent: list[int]
    log: str
    requests: list[int]
    cpu_seconds: float
    read_bytes: int

    @property
    def total(self) -> int:
        return sum(self.sent)

    @property
    def seconds(self) -> float:
        """As the reconstructor logs it, so without the time that Python takes to load Swift."""
        return float(re.findall(r"partitions reconstructed in ([0-9.]+)s", self.log)[-1])


def _free_port() -> int:
    with listen() as listener:
        return int(listener.getsockname()[1])


class Cluster:
    """Two object servers hold all the disks: one has our filter, and one is stock. Each disk is
    reached through its own relay, which leads to either.

    With `rmec_installed` false, no Swift process but our own two can import rmec. `disks` asks
    for more than the policies need, and `settings` go to every server.
    """

    def __init__(
        self,
        policies: Sequence[Policy],
        rmec_installed: bool = True,
        disks: int = 0,
        settings: Mapping[str, object] | None = None,
        encrypted: bool = False,
    ) -> None:
        self.policies = {policy.name: policy for policy in policies}
        self.root = Path(tempfile.mkdtemp(prefix="rmec-swift-"))
        self.inbound, self.outbound = Link(), Link()
        self.relays = [
            Relay(self.inbound, self.outbound)
            for _ in range(max(disks, *(policy.disks for policy in policies)))
        ]
        self._rmec_installed = rmec_installed
        self._settings = dict(settings or {})
        self._proxy_filters = ["gatekeeper"]
        if encrypted:
            self._proxy_filters += ["keymaster", "encryption"]
            self._settings["encryption_root_secret"] = base64.b64encode(os.urandom(32)).decode()
        self._servers: dict[str, subprocess.Popen[bytes]] = {}
        self._ports: dict[str, int] = {}
        # Takes the daemons' syslog and statsd. Their logs are read from their consoles.
        self._syslog = socket.socket(type=socket.SOCK_DGRAM)
        self.statsd = socket.socket(type=socket.SOCK_DGRAM)
        for sink in (self._syslog, self.statsd):
            sink.bind((LOOPBACK, 0))

    def __enter__(self) -> "Cluster":
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for name in list(self._servers):
            self.kill(name)
        for closable in (*self.relays, self._syslog, self.statsd):
            closable.close()  # type: ignore[attr-defined]
        shutil.rmtree(self.root)

    def kill(self, name: str) -> None:
        server = self._servers.pop(name)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()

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
        conf = config.write_conf(self.root, name, self._syslog.getsockname()[1], settings, sections)
        # The installation under test is Python's user site, which -s leaves out.
        isolate = [] if self._rmec_installed or name.startswith("rmec") else ["-s"]
        with open(self.root / f"{name}.log", "wb") as log:
            return subprocess.Popen(
                [
                    sys.executable,
                    *isolate,
                    "-P",
                    str(Path(__file__).with_name("daemon.py")),
                    str(self.root),
                    program,
                    str(conf),
                    "--verbose",
                    *arguments,
                ],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                env=environment,
            )

    def log(self, name: str) -> str:
        return (self.root / f"{name}.log").read_text(errors="replace")

    def peak_bytes(self, server: str) -> int:
        return peak_bytes(self._servers[server].pid)

    def write_rings(self, remote: Sequence[int] = (), handoffs: bool = False) -> None:
        """With `handoffs`, partition 0 has as many as it has primaries, if the disks suffice.

        The proxy is slow to notice new rings, so keep to the objects of that partition.
        """
        for index, policy in enumerate(self.policies.values(), 1):
            split = handoffs and 2 * policy.disks <= len(self.relays)
            ports = [relay.port for relay in self.relays[: policy.disks * (1 + split)]]
            config.write_ring(self.root, f"object-{index}", ports, remote, split)

    @contextlib.contextmanager
    def object_server(
        self,
        name: str,
        disks: Iterable[int],
        filters: Mapping[str, str] = OUR_FILTER,
        python_path: Path | None = None,
        **settings: object,
    ) -> Iterator[None]:
        """A further one, which serves these disks for a while."""
        self._ports[name] = _free_port()
        self._servers[name] = self.launch(
            name,
            "object-server",
            {"bind_port": self._ports[name], **self._settings, **settings},
            config.server_sections("object", filters),
            python_path=python_path,
        )
        moved = {disk: self.relays[disk].server_port for disk in disks}
        try:
            self._wait_for(name)
            for disk in moved:
                self.relays[disk].server_port = self._ports[name]
            yield
        finally:
            for disk, port in moved.items():
                self.relays[disk].server_port = port
            if name in self._servers:
                self.kill(name)

    def _start(self) -> None:
        servers = {
            "account": ("account", config.server_sections("account", {})),
            "container": ("container", config.server_sections("container", {})),
            "stock-object": ("object", config.server_sections("object", {})),
            "rmec-object": ("object", config.server_sections("object", OUR_FILTER)),
            "proxy": (
                "proxy",
                config.server_sections(
                    "proxy",
                    {name: f"egg:swift#{name}" for name in self._proxy_filters},
                    "account_autocreate = true\nerror_suppression_interval = 0\nconn_timeout = 5\n"
                    "node_timeout = 60\nrecoverable_node_timeout = 3\npost_quorum_timeout = 30\n",
                ),
            ),
        }
        while len(set(self._ports.values())) < len(servers):
            self._ports = {name: _free_port() for name in servers}
        for disk in range(len(self.relays)):
            self.disk(disk).mkdir(parents=True)
        config.write_swift_conf(self.root, list(self.policies.values()))
        for ring, server in (("account",) * 2, ("container",) * 2, ("object", "stock-object")):
            config.write_ring(self.root, ring, [self._ports[server]])
        self.write_rings()
        self.heal()
        for name, (kind, sections) in servers.items():
            self._servers[name] = self.launch(
                name, f"{kind}-server", {"bind_port": self._ports[name], **self._settings}, sections
            )
        for name in servers:
            self._wait_for(name)
        for name in self.policies:
            status, _ = self.request("PUT", name, headers={"X-Storage-Policy": name})
            if status != 201:
                raise RuntimeError(f"cannot make a container ({status}):\n{self.log('proxy')}")

    def _wait_for(self, name: str) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self._servers[name].poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError):
                self.ask(self._ports[name], "OPTIONS", "/")
                return
            time.sleep(0.1)
        raise RuntimeError(f"the {name} server did not start:\n{self.log(name)}")

    def heal(self) -> None:
        """Ends every fault, and gives every disk the filter."""
        self.inbound.bytes_per_second = self.outbound.bytes_per_second = None
        for disk, relay in enumerate(self.relays):
            relay.fault = Fault()
            self.set_filter(disk, True)

    def set_filter(self, disk: int, present: bool) -> None:
        self.relays[disk].server_port = self._ports["rmec-object" if present else "stock-object"]

    @staticmethod
    def ask(
        port: int,
        method: str,
        path: str,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> tuple[http.client.HTTPResponse, bytes]:
        with contextlib.closing(http.client.HTTPConnection(LOOPBACK, port, timeout=120)) as link:
            link.request(method, path, body, dict(headers or {}))
            response = link.getresponse()
            return response, response.read()

    def request(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> tuple[int, bytes]:
        """Through the proxy. Each policy has a container of its name."""
        response, content = self.ask(self._ports["proxy"], method, f"/v1/a/{path}", body, headers)
        return response.status, content

    def put(self, path: str, body: bytes) -> None:
        status, _ = self.request("PUT", path, body)
        if status != 201:
            raise RuntimeError(f"PUT {path} gave {status}:\n{self.log('proxy')[-3000:]}")

    def disk(self, disk: int) -> Path:
        return self.root / "disks" / device_name(disk)

    def _objects(self, disk: int, policy: str) -> Path:
        return self.disk(disk) / f"objects-{list(self.policies).index(policy) + 1}"

    def archive_paths(self, disk: int, policy: str) -> list[Path]:
        return sorted(self._objects(disk, policy).rglob("*.data"))

    def archives(self, disk: int, policy: str) -> dict[str, bytes]:
        return {
            str(path.relative_to(self.root)): path.read_bytes()
            for path in self.archive_paths(disk, policy)
        }

    def forget_cached(self, policy: str) -> None:
        """So that the next read of an archive comes from the device."""
        for disk in range(len(self.relays)):
            for path in self.archive_paths(disk, policy):
                with open(path, "rb") as archive:
                    os.posix_fadvise(archive.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def wipe(self, disk: int, policy: str) -> None:
        shutil.rmtree(self._objects(disk, policy), ignore_errors=True)

    def run_once(
        self,
        program: str,
        section: str | None,
        arguments: Sequence[str],
        settings: Mapping[str, object],
        python_path: Path | None = None,
    ) -> Run:
        sent = [relay.sent for relay in self.relays]
        requests = [relay.requests for relay in self.relays]
        used = {name: usage(server.pid) for name, server in self._servers.items()}
        sections = f"[{section}]\n" if section else ""
        process = self.launch(
            program, program, settings, sections, ["--once", *arguments], python_path
        )
        peak, (cpu_seconds, read_bytes) = wait_for(process, _RUN_SECONDS)
        if process.returncode:
            raise RuntimeError(f"{program} exited with {process.returncode}:\n{self.log(program)}")
        for name, server in self._servers.items():
            now = usage(server.pid)
            cpu_seconds += now.cpu_seconds - used[name].cpu_seconds
            read_bytes += now.read_bytes - used[name].read_bytes
        return Run(
            peak,
            [relay.sent - old for relay, old in zip(self.relays, sent)],
            self.log(program),
            [relay.requests - old for relay, old in zip(self.relays, requests)],
            cpu_seconds,
            read_bytes,
        )

    def reconstruct(
        self, on_disk: int, ours: bool, python_path: Path | None = None, **settings: object
    ) -> Run:
        """One pass over one disk, which rebuilds what its neighbours lack."""
        defaults = {
            "servers_per_port": 1,
            "conn_timeout": 5,
            "node_timeout": 60,
            "log_statsd_host": LOOPBACK,
            "log_statsd_port": self.statsd.getsockname()[1],
        }
        return self.run_once(
            "rmec-reconstructor" if ours else "stock-reconstructor",
            "object-reconstructor",
            ["--devices", device_name(on_disk)],
            {**defaults, **settings},
            python_path,
        )

    def audit(self) -> list[Path]:
        """Runs the stock auditor, and returns all that has been quarantined."""
        self.run_once(
            "auditor",
            "object-auditor",
            [],
            {
                "files_per_second": 10**6,
                "bytes_per_second": 10**12,
                "zero_byte_files_per_second": 0,
            },
        )
        return sorted(self.root.glob("disks/*/quarantined/*/*"))
