"""The daemon and its command line."""
from __future__ import annotations

import collections
import functools
import optparse
import sys
import time
from typing import Any, Mapping

from swift.common.daemon import run_daemon
from swift.common.utils import dump_recon_cache, load_recon_cache, parse_options
from swift.obj.reconstructor import ObjectReconstructor

import rmec

from ..common.policy import UnknownPolicy, checked_code
from ..common.settings import BadSetting
from ..rebuild.handover import Rebuilder

_COUNTERS = (
    "trace_rebuilds",
    "whole_rebuilds",
    "failed_rebuilds",
    "skipped_rebuilds",
    "bad_helpers",
    "bytes_fetched",
    "bytes_saved",
)


class TraceReconstructor(ObjectReconstructor):  # type: ignore[misc]
    """Takes the stock daemon's configuration, and a few options that start with rmec_."""

    def __init__(self, conf: dict[str, str], logger: Any = None) -> None:
        super().__init__(conf, logger)
        # The hooks for codes that are not MDS know it by this name.
        self.rmec_rebuilder = Rebuilder(self, use_filters=True, tally=self._tally)
        self._codes: dict[int, rmec.Code | None] = {}
        self._totals = collections.Counter(dict.fromkeys(_COUNTERS, 0))
        self._recon_key = "all"

    def _code_of(self, policy: Any) -> rmec.Code | None:
        if int(policy) not in self._codes:
            try:
                self._codes[int(policy)] = checked_code(policy)
            except UnknownPolicy as reason:
                self._codes[int(policy)] = None
                self.logger.warning(
                    "rmec: policy %s is rebuilt the stock way: %s", policy.name, reason
                )
        return self._codes[int(policy)]

    def _tally(self, counts: Mapping[str, int]) -> None:
        self._totals.update(counts)
        for name, count in counts.items():
            if count:
                self.logger.update_stats(f"rmec.{name}", count)

    def reconstruct_fa(self, job: dict[str, Any], node: dict[str, Any], df: Any) -> Any:
        code = self._code_of(job["policy"])
        if code is None:
            return super().reconstruct_fa(job, node, df)
        return self.rmec_rebuilder.reconstruct(code, job, node, df)

    def _sync(self, job: dict[str, Any], begin: float) -> None:
        self.rmec_rebuilder.sync(job, functools.partial(super()._sync, job, begin))

    def _emplace_log_prefix(self, worker_index: int) -> None:
        super()._emplace_log_prefix(worker_index)
        self._recon_key = f"worker-{worker_index}"

    def stats_line(self) -> None:
        super().stats_line()
        self.logger.info(
            "rmec: since start, %(trace_rebuilds)d rebuilt from traces, %(whole_rebuilds)d from "
            "whole fragments, %(failed_rebuilds)d failed; %(bytes_fetched)d bytes fetched, "
            "%(bytes_saved)d bytes saved; %(bad_helpers)d bad helpers; "
            "%(skipped_rebuilds)d skipped",
            dict(self._totals),
        )
        self._dump_totals()

    def _dump_totals(self) -> None:
        """Clears the keys of workers that are gone, which a reader would add to the rest."""
        workers = {f"worker-{index}" for index in range(self.reconstructor_workers)}
        found = load_recon_cache(self.rcache).get("rmec", ())
        update: dict[str, Any] = {key: {} for key in found if key not in workers}
        update[self._recon_key] = dict(self._totals)
        dump_recon_cache({"rmec": update, "rmec_time": time.time()}, self.rcache, self.logger)


def main() -> None:
    parser = optparse.OptionParser("%prog CONFIG [options]", version=f"rmec {rmec.__version__}")
    parser.add_option("-d", "--devices", help="with --once: only these devices, comma-separated")
    parser.add_option(
        "-p", "--partitions", help="with --once: only these partitions, comma-separated"
    )
    conf_file, options = parse_options(parser=parser, once=True)
    try:
        run_daemon(TraceReconstructor, conf_file, section_name="object-reconstructor", **options)
    except BadSetting as error:
        sys.exit(f"{conf_file}: {error}")
