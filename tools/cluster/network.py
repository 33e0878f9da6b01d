"""The hosts' network links, counted and limited by the kernel, which costs less than a relay."""
from __future__ import annotations

import re
import subprocess
from typing import Sequence

from spindle.isolation import is_isolated

_NO_LIMIT = 200 * 10**9
_BUFFER_SECONDS = 0.05


def _tc(*commands: str) -> str:
    script = "".join(f"{command}\n" for command in commands)
    return subprocess.check_output(["tc", "-s", "-batch", "-"], input=script, text=True)


class Network:
    """Each host has a link for what the other hosts send to it. It takes the loopback device over,
    so there is one at a time, and only after `spindle.isolate()`."""

    def __init__(self, addresses: Sequence[str]) -> None:
        if not is_isolated():
            raise RuntimeError("call spindle.isolate() first: this is the machine's own network")
        self._links = range(1, len(addresses) + 1)
        _tc("qdisc add dev lo root handle 1: htb")
        self.limit(None)
        _tc(
            *(
                f"filter add dev lo parent 1: protocol ip prio 1 u32 match ip src {source} "
                f"match ip dst {target} flowid 1:{link:x}"
                for link, target in zip(self._links, addresses)
                for source in addresses
                if source != target
            )
        )

    def close(self) -> None:
        _tc("qdisc del dev lo root")

    def limit(self, bits_per_second: int | None) -> None:
        """Of each link. A limited one has jumbo frames, and a switch's small buffer."""
        rate = bits_per_second or _NO_LIMIT
        frame = 9000 if bits_per_second else 65536
        subprocess.run(["ip", "link", "set", "lo", "mtu", str(frame)], check=True)
        burst = max(rate // 8000, 1 << 17)
        for link in self._links:
            _tc(
                f"class replace dev lo parent 1: classid 1:{link:x} htb rate {rate}bit "
                f"burst {burst} cburst {burst} quantum 65536",
                f"qdisc replace dev lo parent 1:{link:x} handle {link + 1:x}: "
                f"bfifo limit {int(rate / 8 * _BUFFER_SECONDS)}",
            )

    def received(self) -> list[int]:
        """The bytes that each host has had from the others so far, with TCP's headers."""
        found = dict(re.findall(r"class htb 1:(\w+) .*\n Sent (\d+)", _tc("class show dev lo")))
        return [int(found[f"{link:x}"]) for link in self._links]
