"""A repairer of today, and layered helpers that run release 1.1.0."""
import os
import pickle
import random

import pytest

import rmec
from support import earlier_release, flip, noise, python

CODE = rmec.Code("rm_layered:10+4")
FRAGMENTS = CODE.encode(noise(5000))

EVALUATE = """
import pickle, sys, rmec
assert rmec.__version__ == "1.1.0" and "query_version" not in rmec.Code.plan.__doc__
code = rmec.Code("rm_layered:10+4")

def attempt(expression, arguments):
    try:
        return eval(expression, {"rmec": rmec, "code": code, "arguments": arguments})
    except rmec.Error as error:
        return error

cases = pickle.load(sys.stdin.buffer)
print(pickle.dumps([attempt(sys.argv[1], arguments) for arguments in cases]).hex())
"""


def in_1_1_0(expression, cases):
    """The value of the expression, or its error, for each case as `arguments`."""
    environment = {**os.environ, "PYTHONPATH": str(earlier_release("1.1.0"))}
    printed = python(EVALUATE, expression, input=pickle.dumps(cases), env=environment)
    return pickle.loads(bytes.fromhex(printed))


@pytest.mark.parametrize(
    "call",
    [
        "rmec.trace(*arguments)",
        "rmec.trace_size(len(arguments[0]), arguments[1])",
        "rmec.extents(len(arguments[0]), arguments[1])",
    ],
)
def test_they_refuse_only_the_queries_of_version_3(call):
    cases = [(FRAGMENTS[i], query) for i, query in CODE.plan([0], [5]).queries.items()]
    assert {query[0] for _, query in cases} == {2, 3}
    for arguments, outcome in zip(cases, in_1_1_0(call, cases)):
        if arguments[1][0] == 3:
            assert isinstance(outcome, rmec.Unsupported) and "upgrade" in str(outcome)
        else:
            assert outcome == eval(call)


def test_a_plan_for_them_is_the_one_that_they_would_make():
    rng = random.Random(1)
    cases = []
    for _ in range(300):
        gone = rng.sample(range(14), rng.choice([1, 1, 1, 2, 3]))
        count = rng.randint(1, len(gone))
        cases.append((gone[:count], gone[count:], rng.choices([0, 1, 1, 1, 2, 9, 30], k=14)))
    assert in_1_1_0("code.plan(*arguments[:2], costs=arguments[2]).queries", cases) == [
        CODE.plan(lost, away, costs=costs, query_version=2).queries for lost, away, costs in cases
    ]


def test_each_release_judges_the_answers_of_the_others_witnesses():
    cases = [(fragment, CODE.witness_query) for fragment in FRAGMENTS]
    ours, theirs = [rmec.trace(*case) for case in cases], in_1_1_0("rmec.trace(*arguments)", cases)
    mixed = ours[:7] + theirs[7:]
    assert CODE.verify_traces(mixed)
    assert in_1_1_0("code.verify_traces(arguments)", [mixed]) == [True]

    # Their answers have no CRC, so only the tag shows damage to one, and takes it for rot.
    damaged = [flip(theirs[0], 60), *theirs[1:]]
    assert CODE.verify_traces(damaged[:9]) is False
    with pytest.raises(rmec.Inconsistent) as caught:
        CODE.verify_traces(damaged)
    assert caught.value.bad == [0]
