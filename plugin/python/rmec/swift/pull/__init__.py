"""Refills disks of this node from their peers, without ssync.

A run (run.py) takes the partitions weakest first (agenda.py), each a page at a time (page.py). For
a page it lists the peers, works out the newest state (newest.py), has two peers agree on the
metadata (metadata.py), and hands what the engine proves to each disk's writer (target.py).
"""
