"""The daemon and its command line."""
from __future__ import annotations

import collections
import optparse
import os
import sys
from typing import Any, Iterator, Mapping

from swift.common.daemon import run_daemon
from swift.common.utils import parse_options, parse_override_options
from swift.obj.reconstructor import ObjectReconstructor

import rmec

from ..common.policy import UnknownPolicy
from ..common.settings import BadSetting
from ..disk.claims import is_claimed
from ..push.handover import Rebuilder
from ..push.records import close_moved
from ..rebuild.settings import Settings, unknown_options
from ..stripe.subject import code_of
from .manual import ManualRun
from .recon import COUNTERS, REFILL_KEY, Recon
from .watcher import start_watcher

_SIZE_KEY = "X-Object-Sysmeta-Ec-Content-Length"


class TraceReconstructor(ObjectReconstructor):  # type: ignore[misc]
    """Takes the stock daemon's configuration, and a few options that start with rmec_."""

    manual_run: ManualRun | None = None

    def __init__(self, conf: dict[str, str], logger: Any = None) -> None:
        super().__init__(conf, logger)
        # The hooks for codes that are not MDS know it by this name.
        self.rmec_rebuilder = Rebuilder(self, tally=self._tally)
        self._settings = Settings.read(conf)
        self.logger.info("rmec: for each process, %s", self._settings.limits)
        for name in unknown_options(conf):
            self.logger.warning("rmec: there is no setting %s, so it is ignored", name)
        self._known: dict[int, bool] = {}
        self._totals = collections.Counter(dict.fromkeys(COUNTERS, 0))
        self._recon = Recon(self.rcache, self.logger)
        self._recon_key = "all"

    def run_forever(self, multiprocess_worker_index: int | None = None, **options: Any) -> None:
        self._recon.become_daemon()
        if not multiprocess_worker_index and self._settings.refill:
            start_watcher(self.conf, self.logger, self._recon)
        super().run_forever(multiprocess_worker_index, **options)

    def collect_parts(self, *args: Any, **kwargs: Any) -> Iterator[dict[str, Any]]:
        """A partition that is being refilled has nothing to give, and would only be rehashed."""
        parts = super().collect_parts(*args, **kwargs)
        close_moved(self.conf, self.get_policy2devices())
        for part in self.rmec_rebuilder.ordering.weakest_first(parts):
            device = os.path.join(self.devices_dir, part["local_dev"]["device"])
            if is_claimed(device, part["policy"], part["partition"]):
                self.reconstruction_part_count += 1
                self._note(part, 0, [f"{part['local_dev']['device']} is being refilled"])
            else:
                yield part

    def _note(self, job: dict[str, Any], restored: int, obstacles: list[str]) -> None:
        if self.manual_run:
            self.manual_run.note(job, restored, obstacles)

    def process_job(self, job: dict[str, Any]) -> None:
        super().process_job(job)
        self._note(job, 0, [])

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
            for outcome in self.rmec_rebuilder.sync(job, begin, bool(self.manual_run)):
                self._note(job, outcome.restored, [outcome.obstacle] if outcome.obstacle else [])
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
        workers = [f"worker-{index}" for index in range(self.reconstructor_workers)]
        self._recon.dump(self._recon_key, self._totals, [REFILL_KEY, *workers])


def _named_partitions(options: Mapping[str, Any]) -> ManualRun | None:
    if not options.get("once") or not options.get("partitions"):
        return None
    partitions = parse_override_options(**options).partitions
    if not partitions:
        sys.exit(f"--partitions takes numbers, and not {options['partitions']!r}")
    return ManualRun(partitions)


def main() -> None:
    parser = optparse.OptionParser("%prog CONFIG [options]", version=f"rmec {rmec.__version__}")
    parser.add_option("-d", "--devices", help="with --once: only these devices, comma-separated")
    parser.add_option(
        "-p", "--partitions", help="with --once: only these partitions, comma-separated"
    )
    conf_file, options = parse_options(parser=parser, once=True)
    TraceReconstructor.manual_run = manual_run = _named_partitions(options)
    try:
        run_daemon(TraceReconstructor, conf_file, section_name="object-reconstructor", **options)
    except BadSetting as error:
        sys.exit(f"{conf_file}: {error}")
    if manual_run:
        manual_run.exit()
