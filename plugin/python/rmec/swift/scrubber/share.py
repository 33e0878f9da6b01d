"""Which of a device's objects it is to scrub."""
from __future__ import annotations

import itertools
from typing import AbstractSet, Any, Mapping

from ..scrub.peers import NoAnswer, Peers
from ..scrub.reading import handoffs, primaries


def share_of(
    peers: Peers,
    policy: Any,
    partition: int,
    device_id: int,
    timestamps: Mapping[str, str],
    needs_pulse: bool,
    among: AbstractSet[int] | None,
) -> set[str]:
    """Those of the objects, by hash, that fall to this device.

    A partition's devices stand in a line, and an object falls to the first one that is up and has
    it. With `needs_pulse`, that device must also be scrubbing the policy. Unless `among` is None,
    only the devices with those ids stand in the line.
    """
    line = primaries(policy, partition)
    turn = partition % len(line)
    left = dict(timestamps)
    for node in itertools.chain(line[turn:], line[:turn], handoffs(policy, partition)):
        if node["id"] == device_id or not left:
            break
        if among is not None and node["id"] not in among:
            continue
        try:
            held, scrubbing = peers.ask_which_it_has(node, policy, partition, left)
        except NoAnswer:
            continue
        if scrubbing or not needs_pulse:
            left = {name: stamp for name, stamp in left.items() if name not in held}
    return set(left)
