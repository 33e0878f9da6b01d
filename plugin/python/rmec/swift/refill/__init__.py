"""rmec-swift-refill: refills disks of this node now, and shows how far it has got."""
from .command import main

__all__ = ["main"]
