"""The daemon and its command line."""
from __future__ import annotations

import collections
import optparse
import sys
import time
from typing import Any, Mapping

from swift.common.daemon import run_daemon
from swift.common.utils import dump_recon_cache, load_recon_cache, parse_options
from swift.obj.reconstructor import ObjectReconstructor

import rmec

from ..common.policy import UnknownPolicy
from ..common.settings import BadSetting
from ..push.handover import Rebuilder
from ..rebuild.settings import Settings, unknown_options
from ..stripe.subject import code_of
from .watcher import start_watcher

_SIZE_KEY = "X-Object-Sysmeta-Ec-Content-Length"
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
        self.rmec_rebuilder = Rebuilder(self, tally=self._tally)
        for name in unknown_options(conf):
            self.logger.warning("rmec: there is no setting %s, so it is ignored", name)
        self._known: dict[int, bool] = {}
        self._totals = collections.Counter(dict.fromkeys(_COUNTERS, 0))
        self._recon_key = "all"

    def run_forever(self, multiprocess_worker_index: int | None = None, **options: Any) -> None:
        if not multiprocess_worker_index and Settings.read(self.conf).refill:
            start_watcher(self.conf, self.logger)
        super().run_forever(multiprocess_worker_index, **options)

    def _is_ours(self, policy: Any) -> bool:
        if int(policy) not in self._known:
            try:
                code_of(policy)
                self._known[int(policy)] = True
            except UnknownPolicy as reason:
                self._known[int(policy)] = False
                self.logger.warning(
                    "rmec: policy %s is rebuilt the stock way: %s", policy.name, reason
                )
        return self.rmec_rebuilder.fits and self._known[int(policy)]

    def _tally(self, counts: Mapping[str, int]) -> None:
        self._totals.update(counts)
        for name, count in counts.items():
            if count:
                self.logger.update_stats(f"rmec.{name}", count)

    def reconstruct_fa(self, job: dict[str, Any], node: dict[str, Any], df: Any) -> Any:
        if self._is_ours(job["policy"]) and _SIZE_KEY in df.get_datafile_metadata():
            return self.rmec_rebuilder.reconstruct(job, node, df)
        return super().reconstruct_fa(job, node, df)

    def _sync(self, job: dict[str, Any], begin: float) -> None:
        if self._is_ours(job["policy"]):
            self.rmec_rebuilder.sync(job, begin)
        else:
            super()._sync(job, begin)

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
        try:
            found = list(load_recon_cache(self.rcache)["rmec"].keys())
        except (OSError, LookupError, AttributeError, TypeError):
            found = []  # If it cannot be written either, Swift logs that.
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
