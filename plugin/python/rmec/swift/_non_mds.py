"""Where the driver looks for the hooks."""
from .non_mds import attach

__all__ = ["attach"]
