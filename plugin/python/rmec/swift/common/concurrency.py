"""Green threads. Swift is leaving eventlet, so this is the only module that names it."""
from eventlet import GreenPool, Timeout, patcher, sleep, spawn, spawn_after, spawn_n
from eventlet.event import Event
from eventlet.hubs import trampoline, use_hub
from eventlet.queue import Empty, LightQueue
from eventlet.semaphore import Semaphore
from eventlet.tpool import execute as in_thread

__all__ = [
    "Empty", "Event", "GreenPool", "LightQueue", "Semaphore", "Timeout", "in_thread",
    "real_threads", "sleep", "spawn", "spawn_after", "spawn_n", "trampoline", "use_hub",
]

# Python's _thread as it is before Swift makes its threads green.
real_threads = patcher.original("_thread")
