"""Repairs a fragment of a Reed-Muller code from traces: ./quickstart python examples/repair.py"""
import rmec
from pyeclib.ec_iface import ECDriver

driver = ECDriver(ec_type="rm_trace_2d", k=10, m=6)  # in place of "jerasure_rs_vand"
fragments = driver.encode(b"Reed-Muller " * 100_000)

code = rmec.Code("rm(4,2,3)")  # the same code: over GF(4), 2 variables, degree 3
plan = code.plan(lost=[3])  # a query tells each helping fragment what to send
traces = [rmec.trace(fragments[i], query) for i, query in plan.queries.items()]
assert plan.rebuild(traces) == [fragments[3]]
print("Fragment 3 is back, from", sum(map(len, traces)), "bytes of traces,")
print("where a Reed-Solomon backend fetches", code.k * len(fragments[0]))
