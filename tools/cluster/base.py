"""What both layouts of the cluster have: relays, object servers, a proxy, and daemons' passes."""
from __future__ import annotations

import abc
import base64
import contextlib
import json
import os
import shutil
import socket
import tempfile
from pathlib import Path
from typing import Iterable, Iterator, Mapping, Sequence, TypeVar

from . import config
from .config import OUR_FILTER, Policy
from .disks import Disks
from .processes import Process, peak_bytes, wait_for
from .programs import Programs, ask
from .relay import LOOPBACK, Fault, Link, Relay
from .runs import Meter, Run

RUN_SECONDS = 600

_Self = TypeVar("_Self", bound="BaseCluster")
# The daemons have Swift's default timeouts. The proxy is patient, since a test needs each PUT to
# leave every archive. A cluster's `settings` go before these.
_PROXY_OPTIONS = (
    "account_autocreate = true\nerror_suppression_interval = 0\nconn_timeout = 5\n"
    "node_timeout = 60\nrecoverable_node_timeout = 3\npost_quorum_timeout = 30\n"
)


class BaseCluster(Disks, abc.ABC):
    """Each disk is reached through its own relay, which leads to an object server.

    With `rmec_installed` false, no Swift process but our own can import rmec. `settings` go to
    every server.
    """

    ask = staticmethod(ask)

    def __init__(
        self,
        policies: Sequence[Policy],
        rmec_installed: bool,
        settings: Mapping[str, object] | None,
        encrypted: bool,
    ) -> None:
        super().__init__(Path(tempfile.mkdtemp(prefix="rmec-swift-")), policies)
        self.inbound, self.outbound = Link(), Link()
        self.relays: list[Relay] = []
        self._programs = Programs(self.root, rmec_installed)
        self.launch, self.kill = self._programs.launch, self._programs.kill
        self.log = self._programs.log
        self._settings = dict(settings or {})
        self._proxy_filters = ["gatekeeper"]
        if encrypted:
            self._proxy_filters += ["keymaster", "encryption"]
            self._settings["encryption_root_secret"] = base64.b64encode(os.urandom(32)).decode()
        self.statsd = socket.socket(type=socket.SOCK_DGRAM)
        self.statsd.bind((LOOPBACK, 0))

    def __enter__(self: _Self) -> _Self:
        try:
            config.write_swift_conf(self.root, list(self.policies.values()))
            for ring in ("account", "container", "object"):
                config.write_ring(self.root, ring, [self._programs.port(ring)])
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._programs.close()
        self.statsd.close()
        for relay in self.relays:
            relay.fault = Fault()
            relay.close()
        self._close_disks()
        shutil.rmtree(self.root)

    def _close_disks(self) -> None:
        """Nothing uses them any more."""

    @abc.abstractmethod
    def _start(self) -> None:
        """Writes the policies' rings, and starts the object servers."""

    def _settings_at(self, disk: int) -> dict[str, object]:
        """Those that make a program one of this disk's host."""
        return {}

    def _new_disk(self, address: str) -> int:
        self.relays.append(Relay(self.inbound, self.outbound, address, self._programs.kill_at))
        self.disks = range(len(self.relays))
        self._place_disk(self.disks[-1])
        return self.disks[-1]

    def _place_disk(self, disk: int) -> None:
        self.disk(disk).mkdir(parents=True)

    def _serve_objects(
        self,
        name: str,
        disks: Sequence[int],
        filters: Mapping[str, str],
        python_path: Path | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        port = self._programs.serve(
            name,
            "object",
            {**self._settings_at(disks[0]), **self._settings, **(settings or {})},
            config.server_sections("object", filters),
            python_path,
        )
        for disk in disks:
            self.relays[disk].server_port = port

    @contextlib.contextmanager
    def object_server(
        self,
        name: str,
        disks: Iterable[int],
        filters: Mapping[str, str] = OUR_FILTER,
        python_path: Path | None = None,
        **settings: object,
    ) -> Iterator[None]:
        """A further one, which serves these disks of one host for a while."""
        moved = {disk: self.relays[disk].server_port for disk in disks}
        try:
            self._serve_objects(name, list(moved), filters, python_path, settings)
            self._programs.wait()
            yield
        finally:
            for disk, port in moved.items():
                self.relays[disk].server_port = port
            self.kill(name)

    def full(self, disk: int) -> contextlib.AbstractContextManager[None]:
        """For a while, the disk has no room for an archive. It still serves those that it has."""
        return self.object_server(
            f"rmec-full-{disk}", [disk], disable_fallocate="false", fallocate_reserve="100%"
        )

    def peak_bytes(self, server: str) -> int:
        return peak_bytes(self._programs.servers[server].process.pid)

    def heal(self) -> None:
        """Ends every fault."""
        self.inbound.bytes_per_second = self.outbound.bytes_per_second = None
        for relay in self.relays:
            relay.fault = Fault()

    def _start_proxy(self) -> None:
        databases = self.root / "databases"
        (databases / config.device_name(0)).mkdir(parents=True, exist_ok=True)
        settings: dict[str, object] = {**self._settings, "devices": databases}
        for kind in ("account", "container"):
            self._programs.serve(kind, kind, settings, config.server_sections(kind, {}))
        filters = {name: f"egg:swift#{name}" for name in self._proxy_filters}
        sections = config.server_sections("proxy", filters, _PROXY_OPTIONS)
        self._programs.serve("proxy", "proxy", self._settings, sections)
        self._programs.wait()
        for name in self.policies:
            status, _ = self.request("PUT", name, headers={"X-Storage-Policy": name})
            if status not in (201, 202):
                raise RuntimeError(f"cannot make a container ({status}):\n{self.log('proxy')}")

    def request(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> tuple[int, bytes]:
        """Through the proxy. Each policy has a container of its name."""
        if "proxy" not in self._programs.servers:
            self._start_proxy()
        port = self._programs.port("proxy")
        response, content = ask(port, method, f"/v1/a/{path}", body, headers)
        return response.status, content

    def put(self, path: str, body: bytes) -> None:
        status, _ = self.request("PUT", path, body)
        if status != 201:
            raise RuntimeError(f"PUT {path} gave {status}:\n{self.log('proxy')[-3000:]}")

    def fill(self, sizes: Mapping[str, int], hashed: bool = False) -> None:
        """Stores `mix.body(path, size)` at each POLICY/NAME, far faster than `put`. The disks get
        what a PUT leaves there, but no container lists the objects. With `hashed`, every suffix
        has its hash cached, as after a reconstructor's pass."""
        order = self.root / "fill.json"
        order.write_text(json.dumps(dict(sizes)))
        self.run_once("fill", None, [*["--hashed"] * hashed, str(order)], {})

    def meter(self) -> Meter:
        return Meter(self._programs, self.relays)

    def _finish(self, name: str, process: Process, meter: Meter, status: int = 0) -> None:
        peak, used = wait_for(process, RUN_SECONDS)
        if process.returncode != status:
            raise RuntimeError(f"{name} exited with {process.returncode}:\n{self.log(name)}")
        meter.add(self.log(name), peak, used)

    def run_once(
        self,
        program: str,
        section: str | None,
        arguments: Sequence[str],
        settings: Mapping[str, object],
        python_path: Path | None = None,
    ) -> Run:
        meter = self.meter()
        sections = f"[{section}]\n" if section else ""
        arguments = ["--once", *arguments]
        process = self.launch(program, program, settings, sections, arguments, python_path)
        self._finish(program, process, meter)
        return meter.read()

    def _reconstructor_settings(self) -> dict[str, object]:
        return {
            "servers_per_port": 1,
            "log_statsd_host": LOOPBACK,
            "log_statsd_port": self.statsd.getsockname()[1],
        }

    def audit(self) -> list[Path]:
        """Runs the stock auditor, and returns all that has been quarantined."""
        unlimited = {"files_per_second": 10**6, "bytes_per_second": 10**12}
        self.run_once(
            "auditor", "object-auditor", [], {**unlimited, "zero_byte_files_per_second": 0}
        )
        return sorted(self.root.glob("disks/*/quarantined/*/*"))
