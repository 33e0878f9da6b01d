"""rmec-object-scrubber: finds archives that are wrong under a valid ETag, and has them healed."""
from .command import main

__all__ = ["main"]
