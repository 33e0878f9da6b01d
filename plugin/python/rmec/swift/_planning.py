"""Where the test of the docs looks for the settings."""
from .rebuild.planning import Planner

__all__ = ["Planner"]
