"""rmec-object-reconstructor: Swift's reconstructor, rebuilding from traces."""
from .daemon import TraceReconstructor, main

__all__ = ["TraceReconstructor", "main"]
