"""Green threads. Swift is leaving eventlet, so this is the only module that names it."""
from eventlet import GreenPool, Timeout, sleep, spawn, spawn_n
from eventlet.queue import Empty, LightQueue
from eventlet.semaphore import Semaphore
from eventlet.tpool import execute as in_thread

__all__ = [
    "Empty", "GreenPool", "LightQueue", "Semaphore", "Timeout", "in_thread", "sleep", "spawn",
    "spawn_n",
]
