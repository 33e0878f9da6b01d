"""The stock reconstructor gets our choice of helpers."""
from typing import Any

from .hooking import code_of, wrap


def hook_reconstructor(stock: Any) -> None:
    @wrap(stock.ObjectReconstructor, "reconstruct_fa")
    def reconstruct_fa(original: Any, daemon: Any, job: Any, node: Any, df: Any) -> Any:
        code = code_of(job["policy"])
        if not code:
            return original(daemon, job, node, df)
        # These import Swift's reconstructor, which is still loading when the hook goes in.
        from ..rebuild.handover import reconstruct
        from ..rebuild.planning import Planner

        if not hasattr(daemon, "rmec_planner"):
            daemon.rmec_planner = Planner(daemon.conf)
        return reconstruct(daemon, daemon.rmec_planner, code, job, node, df, False, lambda *_: None)
