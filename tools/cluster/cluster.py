"""Starts, drives and stops the cluster."""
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
from typing import Mapping, Sequence

from . import config
from .config import Policy, device_name
from .processes import peak_bytes, wait_for_peak
from .relay import LOOPBACK, Fault, Link, Relay, listen

__all__ = ["Cluster", "Policy", "Run"]

_START_SECONDS = 90
_RUN_SECONDS = 600


@dataclass
class Run:
    """One pass of a daemon. `sent` is what each disk's server sent it, counted at the sockets."""

    peak_bytes: int
    sent: list[int]
    log: str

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

    With `rmec_installed` false, no Swift process but our own two can import rmec.
    """

    def __init__(self, policies: Sequence[Policy], rmec_installed: bool = True) -> None:
        self.policies = {policy.name: policy for policy in policies}
        self.root = Path(tempfile.mkdtemp(prefix="rmec-swift-"))
        self.inbound, self.outbound = Link(), Link()
        self.relays = [
            Relay(self.inbound, self.outbound)
            for _ in range(max(policy.k + policy.m for policy in policies))
        ]
        self._rmec_installed = rmec_installed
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
        for server in self._servers.values():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)
            server.wait()
        for closable in (*self.relays, self._syslog, self.statsd):
            closable.close()  # type: ignore[attr-defined]
        shutil.rmtree(self.root)

    def _launch(
        self,
        name: str,
        program: str,
        settings: Mapping[str, object],
        sections: str,
        arguments: Sequence[str] = (),
    ) -> "subprocess.Popen[bytes]":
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
            )

    def log(self, name: str) -> str:
        return (self.root / f"{name}.log").read_text(errors="replace")

    def peak_bytes(self, server: str) -> int:
        return peak_bytes(self._servers[server].pid)

    def write_rings(self, remote: Sequence[int] = ()) -> None:
        for index, policy in enumerate(self.policies.values(), 1):
            ports = [relay.port for relay in self.relays[: policy.k + policy.m]]
            config.write_ring(self.root, f"object-{index}", ports, remote)

    def _start(self) -> None:
        servers = {
            "account": ("account", config.server_sections("account", {})),
            "container": ("container", config.server_sections("container", {})),
            "stock-object": ("object", config.server_sections("object", {})),
            "rmec-object": ("object", config.server_sections("object", {"rmec": "egg:rmec#trace"})),
            "proxy": (
                "proxy",
                config.server_sections(
                    "proxy",
                    {"gatekeeper": "egg:swift#gatekeeper"},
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
            self._servers[name] = self._launch(
                name, f"{kind}-server", {"bind_port": self._ports[name]}, sections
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

    def wipe(self, disk: int, policy: str) -> None:
        shutil.rmtree(self._objects(disk, policy), ignore_errors=True)

    def _run_once(
        self, program: str, section: str, arguments: Sequence[str], settings: Mapping[str, object]
    ) -> Run:
        before = [relay.sent for relay in self.relays]
        process = self._launch(program, program, settings, f"[{section}]\n", ["--once", *arguments])
        peak = wait_for_peak(process, _RUN_SECONDS)
        if process.returncode:
            raise RuntimeError(f"{program} exited with {process.returncode}:\n{self.log(program)}")
        return Run(
            peak, [relay.sent - old for relay, old in zip(self.relays, before)], self.log(program)
        )

    def reconstruct(self, on_disk: int, ours: bool, **settings: object) -> Run:
        """One pass over one disk, which rebuilds what its neighbours lack."""
        defaults = {
            "servers_per_port": 1,
            "conn_timeout": 5,
            "node_timeout": 60,
            "log_statsd_host": LOOPBACK,
            "log_statsd_port": self.statsd.getsockname()[1],
        }
        return self._run_once(
            "rmec-reconstructor" if ours else "stock-reconstructor",
            "object-reconstructor",
            ["--devices", device_name(on_disk)],
            {**defaults, **settings},
        )

    def audit(self) -> list[Path]:
        """Runs the stock auditor, and returns all that has been quarantined."""
        self._run_once(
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
