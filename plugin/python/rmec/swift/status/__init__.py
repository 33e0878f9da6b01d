"""rmec-swift-status: whether a cluster's data is safe, and when it will be.

command                              the command line
plain  terminal  metrics             a report as text, with Rich, and for Prometheus
layout  bars  words                  what those first two show
survey  progress                     one look at the cluster; the change from one to the next
health  sampling  advice             one policy: what is examined, the sums, and what to do
census                               every partition, by its digests
examination  questions  suffix       one partition, by its suffix hashes and its objects
finding                              what that proves, and what it leaves unknown
nodes  client  policies  margin      who is asked and how, and what a code survives
report                               the result
"""
from .command import main

__all__ = ["main"]
