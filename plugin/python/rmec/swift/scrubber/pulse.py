"""Tells other nodes which objects they may leave to this daemon."""
from __future__ import annotations

from typing import Any, Sequence

from ..common.concurrency import sleep
from ..scrub.state import PULSE_SECONDS, StateFiles
from .device import DevicePass


class Pulse:
    """There is one for each device and policy that is being scrubbed. A device whose pass has
    failed, or counted an error, has none until a pass completes without."""

    def __init__(self, state: StateFiles, logger: Any) -> None:
        self._state = state
        self._logger = logger
        self._devices: Sequence[DevicePass] = ()
        self._failed: set[str] = set()
        self._claimed: set[tuple[str, int]] = set()

    def begin_pass(self, devices: Sequence[DevicePass]) -> None:
        self._devices = devices
        self._beat()

    def end_pass(self, completed: bool) -> None:
        self._failed = {device.path for device in self._devices if device.errors or not completed}
        self._beat()

    def keep_beating(self) -> None:
        while True:
            sleep(PULSE_SECONDS)
            self._beat()

    def _beat(self) -> None:
        claims = {
            (device.path, int(policy))
            for device in self._devices
            if not device.errors and device.path not in self._failed
            for policy in device.policies
        }
        for claim in self._claimed - claims:
            self._state.stop_pulse(*claim)
        self._claimed = claims
        unheard = {}
        for path, policy in claims:
            try:
                self._state.pulse(path, policy)
            except OSError as error:
                unheard[path] = error.strerror
        for path, reason in sorted(unheard.items()):
            self._logger.warning("Other nodes cannot learn that %s is scrubbed: %s", path, reason)
