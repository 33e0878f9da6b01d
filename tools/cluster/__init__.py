"""A real Swift cluster in a scratch folder, on loopback: for the demo, tests and benchmark."""
from .cluster import Cluster, Policy, Run

__all__ = ["Cluster", "Policy", "Run"]
