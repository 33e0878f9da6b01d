"""The stock reconstructor rebuilds as ours does, since its own way needs any k to decode."""
from typing import Any

from .hooking import code_of, wrap


def _rebuilder(daemon: Any, job: Any) -> Any:
    """None where Swift's own way is to be taken."""
    if not code_of(job["policy"]):
        return None
    # This imports Swift's reconstructor, which is still loading when the hook goes in.
    from ..push.handover import Rebuilder

    if not hasattr(daemon, "rmec_rebuilder"):
        daemon.rmec_rebuilder = Rebuilder(daemon)
    return daemon.rmec_rebuilder if daemon.rmec_rebuilder.fits else None


def hook_reconstructor(stock: Any) -> None:
    @wrap(stock.ObjectReconstructor, "reconstruct_fa")
    def reconstruct_fa(original: Any, daemon: Any, job: Any, node: Any, df: Any) -> Any:
        ours = _rebuilder(daemon, job)
        return ours.reconstruct(job, node, df) if ours else original(daemon, job, node, df)

    @wrap(stock.ObjectReconstructor, "_sync")
    def sync(original: Any, daemon: Any, job: Any, begin: float) -> Any:
        ours = _rebuilder(daemon, job)
        return ours.sync(job, begin) if ours else original(daemon, job, begin)
