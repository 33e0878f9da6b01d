"""The stock reconstructor gets our choice of helpers, and fetches whole fragments from them."""
from typing import Any

from .hooking import code_of, wrap


def _rebuilder(daemon: Any) -> Any:
    # This imports Swift's reconstructor, which is still loading when the hook goes in.
    from ..rebuild.handover import Rebuilder

    if not hasattr(daemon, "rmec_rebuilder"):
        daemon.rmec_rebuilder = Rebuilder(daemon, use_filters=False)
    return daemon.rmec_rebuilder


def hook_reconstructor(stock: Any) -> None:
    @wrap(stock.ObjectReconstructor, "reconstruct_fa")
    def reconstruct_fa(original: Any, daemon: Any, job: Any, node: Any, df: Any) -> Any:
        code = code_of(job["policy"])
        if not code:
            return original(daemon, job, node, df)
        return _rebuilder(daemon).reconstruct(code, job, node, df)

    @wrap(stock.ObjectReconstructor, "_sync")
    def sync(original: Any, daemon: Any, job: Any, begin: float) -> None:
        if code_of(job["policy"]):
            _rebuilder(daemon).sync(job, lambda: original(daemon, job, begin))
        else:
            original(daemon, job, begin)
