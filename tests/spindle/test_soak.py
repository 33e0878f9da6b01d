"""One disk is swapped again and again, and refilled while clients write and helpers fail."""
import hashlib
import random
import time
from dataclasses import dataclass, field

import pytest
from pyeclib.ec_iface import ECDriver

from cluster import STOCK, mix
from cluster.relay import Fault
from swift_cluster.tools import spoil

LOST = 3
SIZES = [0, 900, 900, 17_000, 107_000, 522_000, 1_300_000]
# Of each policy. Clients leave the quiet ones alone.
QUIET, BUSY = 21, 10
WRITES = 20
# So that a refill lasts as long as the writes do.
PACE = {"rmec_objects_per_second": 25}
# What one helper does in a round. All of those that may rot a disk come last.
FAULTS = {
    "absent": lambda dice: Fault(down=True),
    "slow": lambda dice: Fault(delay=1),
    "hung": lambda dice: Fault(stall_after=dice.randrange(2000)),
    "cut": lambda dice: Fault(cut_after=dice.randrange(2000)),
    "garbled": lambda dice: Fault(flip_at=dice.randrange(200, 2000)),
}


def md5(content):
    return hashlib.md5(content).hexdigest()


@dataclass
class Object:
    body: bytes
    headers: dict = field(default_factory=lambda: {"Content-Type": "application/octet-stream"})


class Clients:
    """They write one after another, so they know what each object must be. None is deleted."""

    def __init__(self, cluster, dice):
        self.cluster, self.dice = cluster, dice
        self.objects, self.quiet, self.busy = {}, [], []
        for policy in cluster.policies:
            sizes = mix.named(policy, [SIZES[n % len(SIZES)] for n in range(QUIET + BUSY)])
            cluster.fill(sizes)
            self.objects |= {path: Object(mix.body(path, size)) for path, size in sizes.items()}
            self.quiet += list(sizes)[:QUIET]
            self.busy += [*list(sizes)[QUIET:], *(f"{policy}/new-{n}" for n in range(3))]
        self.bodies = {md5(known.body): known.body for known in self.objects.values()}

    def write(self):
        path, mark = self.dice.choice(self.busy), str(self.dice.getrandbits(32))
        known = self.objects.get(path)
        method = self.dice.choice(["PUT", "POST", "POST", "DELETE"]) if known else "PUT"
        headers, body = {"X-Object-Meta-Mark": mark}, None
        if method == "PUT" or self.dice.random() < 0.5:
            headers["Content-Type"] = f"text/{mark}"
        if method == "PUT":
            body = self.dice.randbytes(self.dice.choice(SIZES))
            self.bodies[md5(body)] = body
            self.objects[path] = Object(body, headers)
        elif method == "POST":
            known.headers.update(headers)
        else:
            self.objects[path] = None
        status, _ = self.cluster.request(method, path, body, headers)
        # A POST or DELETE holds even if too few disks had the object for the proxy to say so.
        assert status == 201 or method != "PUT"

    def index(self, path):
        """Of the lost disk's archive, or None."""
        disks = self.cluster.primaries(path.split("/")[0], self.cluster.partition_of(path))
        return disks.index(LOST) if LOST in disks else None

    def archive(self, path, body):
        policy = self.cluster.policies[path.split("/")[0]]
        driver = ECDriver(k=policy.k, m=policy.m, ec_type=policy.ec_type)
        return b"".join(
            driver.encode(body[start : start + policy.segment_size])[self.index(path)]
            for start in range(0, len(body), policy.segment_size)
        )

    def archives_on_the_disk(self):
        """Returns the paths of their objects. Each must be of a version that a client has put."""
        found = set()
        for name, stored in self.cluster.files(LOST).items():
            path = stored.metadata["name"][3:] if name.endswith(".data") else ""
            if path and self.index(path) is not None:
                body = self.bodies[stored.metadata["X-Object-Sysmeta-Ec-Etag"]]
                assert stored.md5 == stored.metadata["ETag"] == md5(self.archive(path, body)), name
                found.add(path)
        return found

    def assert_the_disk_has_the_newest_of_each(self):
        relay = self.cluster.relays[LOST]
        for path, known in self.objects.items():
            if self.index(path) is None:
                continue
            number = self.cluster.policy_index(path.split("/")[0])
            policy = {"X-Backend-Storage-Policy-Index": number}
            url = f"/d{LOST}/{self.cluster.partition_of(path)}/a/{path}"
            answer, content = self.cluster.ask(relay.port, "GET", url, None, policy, relay.address)
            if known:
                assert answer.status == 200 and content == self.archive(path, known.body), path
                assert {name: answer.getheader(name) for name in known.headers} == known.headers
            else:
                assert answer.status == 404 and answer.getheader("X-Backend-Timestamp"), path


def play_round(cluster, clients, dice, trouble):
    helper = dice.choice([disk for disk in cluster.disks if disk != LOST])
    cluster.wipe(LOST)
    if trouble in FAULTS:
        cluster.relays[helper].fault = FAULTS[trouble](dice)
    elif trouble == "unreachable":  # The clients' archives go to handoffs.
        cluster.relays[LOST].fault = Fault(down=True)
    elif trouble == "wrong":
        quiet = {f"/a/{path}" for path in clients.quiet}
        for name, stored in cluster.files(helper).items():
            if stored.size and stored.metadata.get("name") in quiet and dice.random() < 0.5:
                spoil(cluster.disk(helper) / name, dice.randrange(stored.size), hide=True)

    killed_at = dice.randrange(WRITES // 2, WRITES) if trouble == "killed" else None
    with cluster.refilling([LOST], **PACE) as refill:
        for number in range(WRITES):
            if number == killed_at:
                refill.kill()
            clients.write()
            time.sleep(dice.random() / 20)
        refill.wait(300)
    log = cluster.refill_log([LOST])
    assert "Traceback" not in log
    found = clients.archives_on_the_disk()
    if trouble != "killed":
        assert {path for path in clients.quiet if clients.index(path) is not None} <= found, log

    cluster.heal()
    cluster.refill([LOST])
    clients.archives_on_the_disk()
    clients.assert_the_disk_has_the_newest_of_each()


@pytest.mark.parametrize("seed", [1])
def test_the_disk_ends_with_exactly_what_it_should_hold(cluster, seed):
    dice = random.Random(seed)
    clients = Clients(cluster, dice)
    troubles = ["killed", "unreachable", *FAULTS]
    # Nothing mends the other disks meanwhile, so they stay stale; and wrong, so that comes last.
    for trouble in ["absent", *dice.sample(troubles, len(troubles)), "wrong"]:
        print("The round's trouble:", trouble)
        play_round(cluster, clients, dice, trouble)

    def as_a_primary():
        return {
            name: stored
            for name, stored in cluster.files(LOST).items()
            if not name.startswith("async")
            and clients.index(stored.metadata["name"][3:]) is not None
        }

    refilled = as_a_primary()
    cluster.reconstruct(STOCK)
    assert as_a_primary() == refilled
