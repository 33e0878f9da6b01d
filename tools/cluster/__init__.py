"""A real Swift cluster in a scratch folder, on loopback: for the demo, tests and benchmark."""
from .cluster import Cluster
from .config import Policy
from .hosts import FIVE_HOSTS, Host, MultiHostCluster
from .releases import OURS, STOCK
from .runs import Run

__all__ = ["FIVE_HOSTS", "OURS", "STOCK", "Cluster", "Host", "MultiHostCluster", "Policy", "Run"]
