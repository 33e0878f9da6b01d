"""The rebuild engine without a cluster: its helpers answer from memory, and fail on cue."""
import hashlib
import itertools
import logging
import types

import pytest
from swift.common.storage_policy import ECStoragePolicy

import rmec
from rmec.swift.batch.protocol import Name, Refusal, Status
from rmec.swift.common.concurrency import Event, GreenPool, sleep
from rmec.swift.common.devices import Trouble
from rmec.swift.rebuild.crew import Crew
from rmec.swift.rebuild.engine import Engine
from rmec.swift.rebuild.helper import Helper, HelperFailed, Site
from rmec.swift.rebuild.inquiry import inquire
from rmec.swift.rebuild.ledger import Ledger
from rmec.swift.rebuild.order import Doubt, TooFew, Unusable, order_for
from rmec.swift.rebuild.roster import Roster
from rmec.swift.stripe.subject import Holder
from support import MIB, flip, noise

TIMESTAMP = "1700000000.00000"
SIZES = (0, 900, 400_000, 12 * MIB + 7000)
INDEXES = itertools.count(1000)


class Disk(Helper):
    """`fault` is given each piece before it is sent, and its segment."""

    fault = staticmethod(lambda piece, segment: piece)

    def __init__(self, client, site, node, archives):
        super().__init__(client, site, node, 8, None)
        self.archives, self.sent = archives, 0

    def holdings(self, orders, thorough):
        for number, order in enumerate(orders):
            yield number, bytes([self.node["index"]] * (order.name in self.archives))

    def read(self, asks):
        for number, (order, wish) in enumerate(asks):
            if order.name not in self.archives:
                yield number, Refusal(Status.MISSING, "it has gone")
                continue
            for segment, fragment in list(enumerate(self.archives[order.name]))[wish.first :]:
                piece = rmec.trace(fragment, wish.query) if wish.query else fragment
                self.sent += len(piece)
                yield number, self.fault(piece, segment)

    def audit(self, asks):
        yield from ()


class Stripe:
    """One partition. It is the engine's sink too, and keeps only what has ended without error."""

    is_over = False

    def __init__(self, ec_type="isa_l_rs_cauchy", sizes=SIZES, **conf):
        # A process knows a policy by its index.
        policy = ECStoragePolicy(next(INDEXES), "p", ec_type=ec_type, ec_ndata=10, ec_nparity=4)
        self.policy = policy
        nodes = [
            dict(id=i, index=i, replication_ip=f"host{i}", replication_port=1, device="d")
            for i in range(14)
        ]
        policy.object_ring = types.SimpleNamespace(
            get_part_nodes=lambda _: nodes, get_more_nodes=lambda _: iter(())
        )
        self.crew = Crew({"rmec_patience": 20, **conf}, logging.getLogger("engine"), None)
        self.site = Site(policy, 0, nodes[0])
        self.disks = [Disk(self.crew.client, self.site, node, {}) for node in nodes]
        self.crew.helper = lambda site, node, count: self.disks[node["id"]]
        self.metadata = dict(self._store(noise(size, seed)) for seed, size in enumerate(sizes))
        self.kept, self._parts = {}, []

    def _store(self, body):
        md5, step = hashlib.md5(body).hexdigest(), self.policy.ec_segment_size
        name, encode = Name(md5, TIMESTAMP), self.policy.pyeclib_driver.encode
        stripes = [encode(body[at : at + step]) for at in range(0, len(body), step)]
        for index, disk in enumerate(self.disks):
            disk.archives[name] = [bytes(stripe[index]) for stripe in stripes] or [b""]
        return name, {
            "name": f"/a/c/{len(body)}",
            "Content-Length": sum(map(len, self.disks[0].archives[name])),
            "X-Object-Sysmeta-Ec-Etag": md5,
            "X-Object-Sysmeta-Ec-Content-Length": len(body),
        }

    def lose(self, *indexes):
        """Returns what they held, as it is to be kept."""
        lost = {
            (name, index): b"".join(fragments)
            for index in indexes for name, fragments in self.disks[index].archives.items()
        }
        for index in indexes:
            self.disks[index].archives = {}
        return lost

    def spoil(self, index, segment=-1):
        for fragments in self.disks[index].archives.values():
            if fragments[0]:
                fragments[segment] = flip(fragments[segment], 80 + index)

    def deliver(self, progress):
        self._parts += progress.segments
        if progress.is_last:
            parts, self._parts = self._parts, []
            for index in () if progress.error else progress.order.lost:
                self.kept[progress.order.name, index] = b"".join(part[index] for part in parts)

    def orders(self, *lost):
        self.roster = Roster(Ledger(self.crew, self.site, lambda counts: None))
        orders = [order_for(self.policy, 0, *each) for each in self.metadata.items()]
        self.roster.survey(orders, self.roster.primaries[lost[0]])
        for order in orders:
            order.lost = frozenset(lost)
        return orders

    def rebuild(self, orders):
        return Engine(self.crew).rebuild(self.roster, orders, self)

    @property
    def sent(self):
        return sum(disk.sent for disk in self.disks)


@pytest.mark.parametrize("ec_type", ["isa_l_rs_cauchy", "rm_trace", "rm_layered"])
@pytest.mark.parametrize("lost, most", [((3,), 6.5), ((12,), 6.5), ((0, 5, 13), 10.01)])
def test_lost_archives_come_back_from_one_read(ec_type, lost, most):
    stripe = Stripe(ec_type)
    held = stripe.lose(*lost)
    assert not stripe.rebuild(stripe.orders(*lost)) and stripe.kept == held
    assert stripe.sent < most * sum(map(len, held.values())) / len(lost)


def gone(piece, segment):
    raise HelperFailed(Trouble.ABSENT, "it has gone")


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("at", [0, 11])
def test_helpers_that_fail_at_any_segment_are_done_without(count, at):
    stripe = Stripe()
    held, orders = stripe.lose(3), stripe.orders(3)
    for disk in stripe.disks[5 : 5 + count]:
        disk.fault = lambda piece, segment: gone(piece, segment) if segment == at else piece
    assert not stripe.rebuild(orders) and stripe.kept == held


def test_two_that_hang_and_one_that_stalls_are_not_waited_out():
    """The stalled one goes on only when a round has given it up, and the others never do."""
    stripe = Stripe(sizes=SIZES[2:], rmec_patience=0.05, node_timeout=3600)
    held, orders = stripe.lose(3), stripe.orders(3)
    for disk in stripe.disks[5:7]:
        disk.fault = lambda piece, segment: Event().wait()
    stalled = stripe.disks[7]
    stalled.fault = lambda piece, segment: piece if stalled.lags else Event().wait()
    assert not stripe.rebuild(orders) and stripe.kept == held


def test_too_few_is_said_and_nothing_is_kept():
    stripe = Stripe()
    stripe.lose(0, 1, 2, 3, 4)
    failures = stripe.rebuild(stripe.orders(3))
    assert [type(error) for error in failures.values()] == [TooFew] * 4 and not stripe.kept


@pytest.mark.parametrize("ec_type", ["isa_l_rs_cauchy", "rm_layered"])
@pytest.mark.parametrize("wrong", [(1,), (1, 6, 8)])
def test_a_wrong_archive_is_doubted_and_an_inquiry_finds_it(ec_type, wrong):
    stripe = Stripe(ec_type, SIZES[1:])
    held = stripe.lose(3)
    for index in wrong:
        stripe.spoil(index)
    failures = stripe.rebuild(stripe.orders(3))
    assert failures and all(isinstance(error, Doubt) for error in failures.values())
    assert stripe.kept.items() <= held.items()
    inquire(stripe.roster, list(failures))
    for order in failures:
        assert {holder.fragment for holder in order.wrong} == set(wrong)
        order.segment, order.md5 = 0, None
    assert not stripe.rebuild(list(failures)) and stripe.kept == held


@pytest.mark.parametrize("is_sound", [True, False])
def test_a_copy_is_taken_alone_if_it_gives_its_etag(is_sound):
    stripe = Stripe(sizes=SIZES[1:])
    orders = stripe.orders(3)
    held = {(name, 3): b"".join(parts) for name, parts in stripe.disks[3].archives.items()}
    for order in orders:
        order.copies = {Holder(3, 3): hashlib.md5(held[order.name, 3]).hexdigest()}
    if not is_sound:
        stripe.spoil(3)
    assert len(stripe.rebuild(orders)) == (0 if is_sound else 3)
    assert stripe.kept == (held if is_sound else {}) and stripe.sent == stripe.disks[3].sent


@pytest.mark.parametrize("streams", [1, 2])
def test_no_more_large_objects_are_fetched_at_once_than_allowed(streams):
    stripes = [Stripe(sizes=[11 * MIB]) for _ in range(3)]
    engine, begun, at_once = Engine(stripes[0].crew, streams), set(), set()

    def rebuild(stripe):
        def note(piece, segment):
            begun.add(stripe) if segment < 5 else begun.discard(stripe)
            at_once.add(len(begun))
            sleep()
            return piece

        held, orders = stripe.lose(3), stripe.orders(3)
        stripe.disks[0].fault = note
        return not engine.rebuild(stripe.roster, orders, stripe) and stripe.kept == held

    assert all(GreenPool().imap(rebuild, stripes)) and max(at_once) == streams


def test_a_sink_that_is_over_gets_no_more():
    stripe = Stripe()
    stripe.lose(3)
    stripe.is_over = True
    assert not stripe.rebuild(stripe.orders(3)) and len(stripe.kept) == 1


def test_metadata_that_contradicts_itself_makes_no_order():
    stripe = Stripe(sizes=[900])
    [(name, metadata)] = stripe.metadata.items()
    with pytest.raises(Unusable, match="calls for"):
        order_for(stripe.policy, 0, name, {**metadata, "Content-Length": 7})
