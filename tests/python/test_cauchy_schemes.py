"""The stored schemes for ISA-L's Cauchy code: their cost, and that other releases can run them."""
import os
import pickle

import pytest
from pyeclib.ec_iface import ECDriver

import rmec
from support import RELEASES, earlier_release, noise, python, traces_for

# Bits sent for each lost byte in the worst position, by m, for k from 2 on. The published ones are
# from the README of github.com/vignesh07/rs-repair, at commit 4956438.
PUBLISHED = {
    2: (12, 18, 24, 30, 35, 42, 49, 55, 60, 67, 73, 80, 84),
    3: (11, 16, 22, 27, 33, 39, 45, 50, 56, 63, 69, 75),
    4: (10, 16, 18, 25, 31, 38, 42, 46, 50, 54, 57),
}
OURS = {
    2: (12, 18, 24, 30, 35, 42, 49, 55, 60, 67, 73, 80, 84),
    3: (11, 16, 22, 27, 32, 38, 44, 49, 55, 61, 67, 72),
    4: (10, 15, 18, 24, 30, 36, 42, 46, 50, 54, 57),
}


def stripe(k, m):
    fragments = ECDriver(ec_type="isa_l_rs_cauchy", k=k, m=m).encode(noise(k * 6400))
    return rmec.Code(f"isa_l_rs_cauchy:{k}+{m}"), fragments


@pytest.mark.parametrize("k, m", [(k, m) for m in OURS for k in range(2, 17 - m)])
def test_no_loss_costs_more_than_the_published_worst_case(k, m):
    code, fragments = stripe(k, m)
    costs = []
    for lost in range(code.n):
        plan = code.plan([lost])
        traces = traces_for(plan, fragments)
        rebuilt = plan.rebuild(traces)
        assert rebuilt == [fragments[lost]] and rebuilt.verified
        payload = sum(len(traces[i]) - rmec.trace_size(80, plan.queries[i]) for i in traces)
        costs.append(payload / 800)
    assert max(costs) == OURS[m][k - 2] <= PUBLISHED[m][k - 2]


# Answers our queries, and makes a plan of its own.
EARLIER = """
import pickle, sys, rmec
assert rmec.__version__ == sys.argv[1]
outcomes = []
for spec, lost, fragments, queries, traces in pickle.load(sys.stdin.buffer):
    code = rmec.Code(spec)
    own = code.plan([lost]).queries
    outcomes.append((
        {i: rmec.trace(fragments[i], query) for i, query in queries.items()},
        own,
        {i: rmec.trace(fragments[i], query) for i, query in own.items()},
    ))
print(pickle.dumps(outcomes).hex())
"""


@pytest.mark.parametrize("release", RELEASES)
def test_a_release_with_other_schemes_helps_and_is_helped(release):
    cases = []
    for k, m, lost in ((6, 3, 1), (9, 3, 0), (9, 3, 11), (7, 4, 3), (10, 4, 6), (12, 2, 5)):
        code, fragments = stripe(k, m)
        plan = code.plan([lost])
        cases.append((code.spec, lost, fragments, plan.queries, traces_for(plan, fragments)))
    environment = {**os.environ, "PYTHONPATH": str(earlier_release(release))}
    printed = python(EARLIER, release, input=pickle.dumps(cases), env=environment)
    for case, outcome in zip(cases, pickle.loads(bytes.fromhex(printed))):
        spec, lost, fragments, queries, traces = case
        answers, their_queries, their_traces = outcome
        answered = {i: rmec.trace(fragments[i], query) for i, query in their_queries.items()}
        assert (answers, answered) == (traces, their_traces)
