"""A real XFS on a simulated hard disk. See README.md."""
from .disk import Spindle, Use, check_needs
from .isolation import isolate
from .kernel import Unavailable

__all__ = ["Spindle", "Unavailable", "Use", "check_needs", "isolate"]
