"""The helpers of one rebuild: who has which fragment, and who has failed."""
import time
from typing import Any

from eventlet import queue, spawn_n

from .planning import Helper, Planner
from .streams import (
    Archive,
    FilterMissing,
    HelperFailed,
    HelperLacksObject,
    HelperSlow,
    Node,
    ask,
    describe,
)

# How long a probe waits for the last helper, in seconds.
_PATIENCE = 2.0


class Roster:
    """Starts from the belief that each primary node has its own fragment, and no filter."""

    def __init__(self, archive: Archive, planner: Planner, local: Node, target: Node) -> None:
        self._archive = archive
        self._planner = planner
        self._lost = target["backend_index"]
        self._local = local
        self._partition = int(archive.policy), archive.partition, local["id"], target["id"]
        self.failures = 0
        self._helpers = [Helper(local, archive.local_index, 0, is_local=True)]
        for node in archive.policy.object_ring.get_part_nodes(archive.partition):
            if node["id"] not in (local["id"], target["id"]):
                index = archive.policy.get_backend_index(node["index"])
                self._helpers.append(Helper(node, index, planner.cost(node, local)))

    def by_index(self) -> dict[int, Helper]:
        """The cheapest helper for each fragment."""
        dearest_first = sorted(self._helpers, key=lambda helper: (-helper.cost, helper.has_filter))
        count = self._archive.policy.ec_n_unique_fragments
        return {
            helper.index: helper
            for helper in dearest_first
            if helper.index != self._lost and 0 <= helper.index < count
        }

    def drop(self, helper: Helper, reason: Exception) -> None:
        self._helpers.remove(helper)
        self._planner.probes.forget(self._partition)
        if isinstance(reason, HelperSlow):
            self._planner.mark_slow(helper.node)
        logger = self._archive.daemon.logger
        routine = isinstance(reason, HelperLacksObject) and not helper.has_answered
        self.failures += not routine
        (logger.debug if routine else logger.warning)(
            "rmec: leaving out %s (fragment %d) for %s policy#%d: %s",
            describe(helper.node),
            helper.index,
            self._archive.path,
            int(self._archive.policy),
            reason,
        )

    def _probe_one(self, helper: Helper, query: bytes, results: Any) -> None:
        try:
            try:
                answer = ask(self._archive, helper.node, "HEAD", query)
            except FilterMissing:
                answer = ask(self._archive, helper.node, "HEAD", None)
            answer.close()
            results.put((helper, answer))
        except HelperFailed as error:
            results.put((helper, error))

    def probe(self, query: bytes) -> None:
        """Asks each helper what it has, and whether it can answer queries like this one.

        If all answer, the partition's next objects go by that, and save the round of requests.
        """
        remote = {describe(helper.node): helper for helper in self._helpers if not helper.is_local}
        known = self._planner.probes.get(self._partition)
        if known and known.keys() == remote.keys():
            for name, helper in remote.items():
                helper.index, helper.has_filter = known[name]
            return
        self._ask_all(list(remote.values()), query)
        if all(helper.has_answered for helper in remote.values()):
            found = {name: (helper.index, helper.has_filter) for name, helper in remote.items()}
            self._planner.probes.put(self._partition, found)

    def _ask_all(self, pending: list[Helper], query: bytes) -> None:
        """One that is late stays on the roster, as a last resort."""
        results = queue.LightQueue()
        for helper in pending:
            spawn_n(self._probe_one, helper, query, results)
        deadline = time.monotonic() + min(_PATIENCE, self._archive.daemon.node_timeout)
        while pending:
            worth_waiting = not all(self._planner.is_slow(helper.node) for helper in pending)
            try:
                helper, answer = results.get(
                    timeout=max(deadline - time.monotonic(), 0) if worth_waiting else 0
                )
            except queue.Empty:
                break
            pending.remove(helper)
            if isinstance(answer, HelperFailed):
                self.drop(helper, answer)
            else:
                helper.index, helper.has_filter = answer.index, answer.has_filter
                helper.has_answered = True
        for helper in pending:
            if not self._planner.is_slow(helper.node):
                self._archive.daemon.logger.warning(
                    "rmec: %s is slow, and is avoided for a while", describe(helper.node)
                )
                self._planner.mark_slow(helper.node)
                helper.cost = self._planner.cost(helper.node, self._local)
