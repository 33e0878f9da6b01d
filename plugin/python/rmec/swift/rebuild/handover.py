"""Hands a rebuild to Swift, in the shape that its reconstructor gives one to ssync."""
from collections import defaultdict
from typing import Any, Callable

from swift.common.exceptions import DiskFileError
from swift.obj import reconstructor as stock

import rmec

from .planning import Planner
from .rebuild import Rebuild, TooFewHelpers
from .streams import Node


def _quarantine_if_solitary(daemon: Any, job: dict[str, Any], target: Node, diskfile: Any) -> None:
    """The stock daemon's quarantine_threshold."""
    buckets: Any = defaultdict(stock.ResponseBucket)
    errors: Any = defaultdict(list)
    daemon._make_fragment_requests(job, target, diskfile, buckets, errors)
    if daemon._is_quarantine_candidate(job["policy"], buckets, errors, diskfile):
        raise diskfile._quarantine(
            diskfile._data_file, f"Solitary fragment #{diskfile._frag_index}"
        )


def reconstruct(
    daemon: Any,
    planner: Planner,
    code: rmec.Code,
    job: dict[str, Any],
    target: Node,
    diskfile: Any,
    use_traces: bool,
    done: Callable[[Rebuild, bool], None],
) -> Any:
    """Returns, or raises, as ObjectReconstructor.reconstruct_fa does."""
    if hasattr(diskfile, "validate_metadata") and not diskfile.validate_metadata():
        raise diskfile._quarantine(diskfile._data_file, f"Invalid fragment #{diskfile._frag_index}")
    try:
        rebuild = Rebuild(daemon, planner, code, job, target, diskfile)
    except (TypeError, ValueError) as error:
        daemon.logger.error("rmec: %s has unusable metadata: %s", diskfile._data_file, error)
        raise DiskFileError(str(error)) from error
    try:
        fragments = rebuild.start(use_traces, lambda succeeded: done(rebuild, succeeded))
    except DiskFileError as error:
        if isinstance(error.__cause__, TooFewHelpers) and daemon.quarantine_threshold:
            _quarantine_if_solitary(daemon, job, target, diskfile)
        raise
    return stock.RebuildingECDiskFileStream(
        diskfile.get_datafile_metadata(), target["backend_index"], fragments
    )
