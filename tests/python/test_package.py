import array
import gc
import itertools
import mmap
import os
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import rmec
from support import MIB, flip, forge, lets_other_threads_run, noise, python, run, traces_for

CODE = rmec.Code("10+4")
DATA = noise(50000)
FRAGMENTS = CODE.encode(DATA)


def test_a_plan_rebuilds_in_the_order_asked_and_says_it_verified():
    plan = CODE.plan(lost=[7, 3, 7], unavailable=[])
    rebuilt = plan.rebuild(traces_for(plan, FRAGMENTS))
    assert plan.lost == [7, 3] and rebuilt == [FRAGMENTS[7], FRAGMENTS[3]] and rebuilt.verified
    assert plan.traffic == sum(plan.bits.values()) / CODE.planes and plan.reads == len(plan.queries)
    assert CODE.reconstruct(FRAGMENTS[2:], [1, 0, 5]) == [FRAGMENTS[1], FRAGMENTS[0], FRAGMENTS[5]]


def test_a_result_without_redundancy_says_so():
    plan = CODE.plan([0], [1, 2, 3])
    assert not plan.verifies and not plan.rebuild(traces_for(plan, FRAGMENTS)).verified
    assert CODE.verify(FRAGMENTS) and not CODE.verify(FRAGMENTS[:9])


def test_damage_that_is_itself_a_codeword_is_refused():
    zeroed = [fragment[:1104] + bytes(1024) + fragment[2128:] for fragment in FRAGMENTS]
    for offer in (zeroed, zeroed[:10], zeroed[3:]):
        for call in (CODE.decode, CODE.verify, lambda offer: CODE.reconstruct(offer, [0, 13])):
            with pytest.raises(rmec.Inconsistent, match="tag"):
                call(offer)


def test_two_flips_that_cancel_in_the_one_spare_fragment_are_refused():
    for first, second in itertools.combinations(range(11), 2):
        for planes in itertools.product(range(CODE.planes), repeat=2):
            offer = FRAGMENTS[:11]
            for index, plane in zip((first, second), planes):
                offer[index] = flip(offer[index], 80 + 256 * plane)
            with pytest.raises(rmec.Inconsistent):
                CODE.decode(offer)


def test_the_error_names_the_bad_helper_and_a_new_plan_does_without():
    rotten = [*FRAGMENTS[:5], flip(FRAGMENTS[5], 999), *FRAGMENTS[6:]]
    plan = CODE.plan([3])
    with pytest.raises(rmec.Inconsistent) as caught:
        plan.rebuild(traces_for(plan, rotten))
    assert pickle.loads(pickle.dumps(caught.value)).bad == [5]
    plan = CODE.plan([3], caught.value.bad)
    assert plan.rebuild(traces_for(plan, rotten)) == [FRAGMENTS[3]]
    assert CODE.decode(rotten) == DATA and CODE.reconstruct(rotten[1:], [0]).bad == [5]


def test_a_scalar_code_has_one_slice_and_its_helpers_read_all_of_it():
    plan, size = CODE.plan([3]), len(FRAGMENTS[0])
    assert CODE.slices == 1 and plan.disk_traffic == plan.reads == 13
    for query in (*plan.queries.values(), CODE.witness_query):
        assert rmec.extents(size, query) == [(0, size)]


def test_a_stripe_is_checked_from_signatures_alone():
    answers = {i: rmec.trace(fragment, CODE.witness_query) for i, fragment in enumerate(FRAGMENTS)}
    assert CODE.verify_traces(answers) and max(map(len, answers.values())) < 150
    assert not CODE.verify_traces(answers[i] for i in range(10))
    answers[5] = rmec.trace(flip(FRAGMENTS[5], 999), CODE.witness_query)
    with pytest.raises(rmec.Inconsistent) as caught:
        CODE.verify_traces(answers)
    assert caught.value.bad == [5]


def mapped(data):
    memory = mmap.mmap(-1, len(data))
    memory.write(data)
    return memory


@pytest.mark.parametrize(
    "wrap",
    [
        bytearray,
        memoryview,
        mapped,
        lambda data: array.array("B", data),
        lambda data: memoryview(b"x" + data)[1:],
        lambda data: memoryview(data[::-1])[::-1],
    ],
)
def test_any_buffer_will_do(wrap):
    assert CODE.encode(wrap(DATA)) == FRAGMENTS
    assert CODE.decode(map(wrap, FRAGMENTS[4:])) == DATA
    plan = CODE.plan([0])
    traces = (
        wrap(rmec.trace(wrap(FRAGMENTS[i]), wrap(query))) for i, query in plan.queries.items()
    )
    assert plan.rebuild(traces) == FRAGMENTS[:1]
    assert rmec.restamp(wrap(FRAGMENTS[0]), 0x010602) == FRAGMENTS[0]


@pytest.mark.parametrize(
    "error, call",
    [
        (rmec.BadSpec, lambda: rmec.Code("0+2")),
        (rmec.BadSpec, lambda: rmec.Code("10+4\0")),
        (rmec.BadSpec, lambda: rmec.Code("１０+4")),
        (rmec.InvalidArgument, lambda: CODE.plan([])),
        (rmec.InvalidArgument, lambda: CODE.plan([-1])),
        (rmec.InvalidArgument, lambda: CODE.plan([14])),
        (rmec.InvalidArgument, lambda: CODE.plan([1 << 70])),
        (rmec.InvalidArgument, lambda: CODE.plan([0], scheme="fast")),
        (rmec.InvalidArgument, lambda: CODE.plan([0], costs=[1, 2])),
        (rmec.InvalidArgument, lambda: CODE.plan([0], costs={1: -1})),
        (rmec.InvalidArgument, lambda: CODE.encode(mmap.mmap(-1, (1 << 30) + 1))),
        (rmec.InvalidArgument, lambda: rmec.restamp(FRAGMENTS[0], -1)),
        (rmec.InvalidArgument, lambda: rmec.restamp(FRAGMENTS[0], (1 << 32) + 0x010602)),
        (rmec.InvalidArgument, lambda: rmec.restamp(FRAGMENTS[0], 1 << 70)),
        (rmec.InvalidArgument, lambda: rmec.trace_size(-1, CODE.plan([1]).queries[0])),
        (rmec.InvalidArgument, lambda: rmec.trace_size(1 << 70, CODE.plan([1]).queries[0])),
        (rmec.BadFragment, lambda: rmec.restamp(b"", 0x010602)),
        (TypeError, lambda: rmec.restamp(FRAGMENTS[0], 67074.0)),
        (rmec.InvalidArgument, lambda: rmec.extents(-1, CODE.witness_query)),
        (rmec.InvalidArgument, lambda: rmec.extents(79, CODE.witness_query)),
        (rmec.BadQuery, lambda: rmec.extents(1000, b"")),
        (rmec.BadTrace, lambda: CODE.verify_traces(FRAGMENTS)),
        (rmec.NoScheme, lambda: CODE.plan([0], scheme="paper")),
        (rmec.Unrecoverable, lambda: CODE.plan(range(5))),
        (rmec.Unrecoverable, lambda: CODE.decode(FRAGMENTS[:9] * 2)),
        (rmec.Unrecoverable, lambda: CODE.decode([])),
        (rmec.WrongCode, lambda: rmec.Code("10+6").decode(FRAGMENTS)),
        (rmec.BadFragment, lambda: CODE.decode([forge(f, 12, 1 << 29) for f in FRAGMENTS])),
        (rmec.BadFragment, lambda: rmec.trace(FRAGMENTS[0][:-1], CODE.plan([1]).queries[0])),
        (rmec.BadChecksum, lambda: CODE.verify([flip(CODE.encode(DATA, crc32=True)[0], 99)])),
        (rmec.BadQuery, lambda: rmec.trace(FRAGMENTS[0], bytes(MIB))),
        (rmec.BadTrace, lambda: CODE.plan([0]).rebuild({})),
        (rmec.Unsupported, lambda: rmec.Code("isa_l_rs_vand:4+2").encode(b"")),
        (TypeError, lambda: CODE.encode("text")),
        (TypeError, lambda: CODE.decode([None])),
        (TypeError, lambda: CODE.plan([1.5])),
    ],
)
def test_bad_input_raises_its_own_error(error, call):
    with pytest.raises(error):
        call()


def test_a_large_stranger_in_first_place_does_not_size_the_outputs():
    stranger = rmec.Code("1+1").encode(bytes(8 * MIB))[0]
    for first in (bytes(8 * MIB), stranger, forge(stranger, 12, 1 << 30)):
        tracemalloc.start()
        try:
            assert CODE.reconstruct([first, *FRAGMENTS[4:]], range(4)) == FRAGMENTS[:4]
            assert CODE.decode([first, *FRAGMENTS[4:]]) == DATA
            with pytest.raises(rmec.InvalidArgument):
                CODE.reconstruct([first], range(256))
            assert tracemalloc.get_traced_memory()[1] < MIB
        finally:
            tracemalloc.stop()


def test_a_plan_outlives_the_name_of_its_code_and_codes_pickle():
    plan = pickle.loads(pickle.dumps(CODE)).plan([2])
    gc.collect()
    assert plan.rebuild(traces_for(plan, FRAGMENTS)) == [FRAGMENTS[2]]


def test_every_kernel_gives_the_same_fragments():
    assert rmec.kernels()[-1] == "portable"
    for name in reversed(rmec.kernels()):
        rmec.select_kernel(name)
        assert rmec.kernel() == name and CODE.encode(DATA) == FRAGMENTS


@pytest.fixture(scope="module")
def large():
    data, plan = bytes(16 * MIB), CODE.plan([0])
    fragments = CODE.encode(data, crc32=True)
    return SimpleNamespace(data=data, plan=plan, all=fragments, traces=traces_for(plan, fragments))


@pytest.mark.parametrize(
    "call",
    [
        lambda large: CODE.encode(large.data),
        lambda large: CODE.decode(large.all),
        lambda large: CODE.reconstruct(large.all[1:], [0]),
        lambda large: CODE.verify(large.all),
        lambda large: rmec.trace(large.all[1], large.plan.queries[1]),
        lambda large: large.plan.rebuild(large.traces),
        lambda large: rmec.restamp(large.all[0], 0x010602),
    ],
)
def test_other_threads_run_during_a_large_call(large, call):
    assert lets_other_threads_run(lambda: call(large))


@pytest.mark.parametrize("spec", ["10+4", "rm_layered:10+4", "rm(4,2,3)"])
def test_threads_share_a_new_code_and_its_plans(spec):
    """Each call is long enough to let go of the GIL, and all of them to get generated code."""
    segments = [noise(300000 + 1000 * number) for number in range(4)]
    stripes = [rmec.Code(spec).encode(segment) for segment in segments]
    code = rmec.Code(spec)
    plans = [code.plan([lost]) for lost in range(3)]

    def is_right(turn):
        fragments, lost = stripes[turn % 4], turn % 3
        rebuilt = plans[lost].rebuild(traces_for(plans[lost], fragments))
        decoded = code.decode(fragments[lost + 1 :])
        return rebuilt == [fragments[lost]] and decoded == segments[turn % 4]

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(is_right, range(240)))


def test_restamp_copies_only_a_fragment_that_changes_or_could():
    fragment = CODE.encode(noise(200000))[0]
    stamped = rmec.restamp(fragment, 0x010700)
    assert stamped != fragment and stamped[80:] == fragment[80:]
    assert rmec.restamp(stamped, 0x010700) is stamped
    copy = rmec.restamp(bytearray(stamped), 0x010700)
    assert type(copy) is bytes and copy == stamped
    for cut in (79, 80, len(stamped) - 1):
        with pytest.raises(rmec.BadFragment):
            rmec.restamp(stamped[:cut], 0x010700)


ENVIRONMENT_PROGRAM = """
import os, threading, rmec
code = rmec.Code("4+2")
data = bytes(20000)
fragments, plan = code.encode(data), code.plan([0])
traces = [rmec.trace(fragments[i], query) for i, query in plan.queries.items()]
calls = [
    lambda: code.encode(data), lambda: code.reconstruct(fragments[1:], [0]),
    lambda: plan.rebuild(traces), lambda: rmec.restamp(code.encode(data * 4)[0], 0x010602),
]
done = threading.Event()
def work(call):
    while not done.is_set():
        call()
threads = [threading.Thread(target=work, args=[call]) for call in calls]
for thread in threads:
    thread.start()
for turn in range(4):
    names = [f"V{turn}_{number}" for number in range(1000 << turn)]
    os.environ.update(dict.fromkeys(names, "x"))
done.set()
"""


def test_another_thread_may_change_the_environment():
    """The array of variables moves as it grows, and MALLOC_PERTURB_ spoils the old one."""
    assert python(ENVIRONMENT_PROGRAM, env={**os.environ, "MALLOC_PERTURB_": "165"}) == ""


GETENV_SPY = """
#include <string.h>
extern char **environ;
int PyGILState_Check(void);
int locked, unlocked;
char *getenv(const char *name)
{
    ++*(PyGILState_Check() ? &locked : &unlocked);
    for (char **entry = environ; *entry; entry++)
        if (!strncmp(*entry, name, strlen(name)) && (*entry)[strlen(name)] == '=')
            return *entry + strlen(name) + 1;
    return 0;
}"""

EVERY_CALL = """
import ctypes, sys, rmec
spy = ctypes.CDLL(sys.argv[1])
locked, unlocked = (ctypes.c_int.in_dll(spy, name) for name in ("locked", "unlocked"))
locked.value = unlocked.value = 0
for spec in sys.argv[2:]:
    code = rmec.Code(spec)
    fragments, plan = code.encode(bytes(200000), crc32=True), code.plan([0])
    plan.rebuild(rmec.trace(fragments[i], query) for i, query in plan.queries.items())
    code.decode(fragments[1:]), code.reconstruct(fragments[1:], [0]), code.verify(fragments)
    code.fragments_needed([0]), code.shortfall([0]), rmec.restamp(fragments[0], 0x010602)
print(locked.value > 0, unlocked.value)
"""


def test_no_call_reads_the_environment_without_the_gil(tmp_path):
    spy = tmp_path / "spy.so"
    run("cc", "-shared", "-fPIC", "-xc", "-", "-o", spy, input=GETENV_SPY.encode())
    preload = {**os.environ, "LD_PRELOAD": f"{os.environ.get('LD_PRELOAD', '')} {spy}"}
    assert python(EVERY_CALL, spy, "4+2", "7+3", "rm_layered:4+2", env=preload) == "True 0"


@pytest.mark.parametrize("size", [100, 200000])
def test_the_legacy_crc_follows_the_environment_from_call_to_call(monkeypatch, size):
    fragments, plan = CODE.encode(noise(size)), CODE.plan([0])
    traces, legacy = traces_for(plan, fragments), rmec.restamp(fragments[0], 0x010500)
    for call in (
        lambda: CODE.encode(noise(size))[0],
        lambda: CODE.reconstruct(fragments[1:], [0])[0],
        lambda: plan.rebuild(traces)[0],
        lambda: rmec.restamp(fragments[0], 0x010602),
    ):
        monkeypatch.setenv("LIBERASURECODE_WRITE_LEGACY_CRC", "1")
        assert call()[67:] == legacy[67:] != fragments[0][67:]
        monkeypatch.delenv("LIBERASURECODE_WRITE_LEGACY_CRC")
        assert call() == fragments[0]


def test_a_wrong_kernel_name_can_be_corrected_in_the_same_process():
    program = """
import os, rmec
print(rmec.kernel())
os.environ["RMEC_KERNEL"] = "portable"
print(rmec.kernel(), rmec.Code("4+2").n)"""
    assert python(program, env={**os.environ, "RMEC_KERNEL": "abacus"}) == "None\nportable 6"


LEAK_PROGRAM = """
import ctypes, gc, sys, rmec
class Usage(ctypes.Structure):
    _fields_ = [("field", ctypes.c_size_t * 10)]
mallinfo = ctypes.CDLL(None).mallinfo2
mallinfo.restype = Usage

code = rmec.Code("4+2")
fragments = code.encode(bytes(range(250)))
plan = code.plan([0])
traces = [rmec.trace(fragments[i], query) for i, query in plan.queries.items()]
calls = [
    lambda: code.encode(fragments[0]), lambda: code.decode(fragments[1:]),
    lambda: code.reconstruct(fragments[2:], [0, 1]), lambda: plan.rebuild(traces),
    lambda: rmec.trace(fragments[1], plan.queries[1]), lambda: code.verify(fragments),
    lambda: rmec.Code("2+1").plan([1], scheme="whole"), lambda: rmec.inspect(fragments[0]),
    lambda: code.decode(fragments[3:]), lambda: code.decode([fragments[0], None]),
    lambda: plan.rebuild(traces[1:]), lambda: rmec.trace(b"", plan.queries[1]),
    lambda: rmec.Code("0+1"), lambda: code.plan([0, 1, 2]), lambda: code.fragments_needed([300]),
    lambda: rmec.extents(144, plan.queries[1]), lambda: code.verify_traces(traces),
    lambda: rmec.restamp(fragments[0], 0x010602), lambda: rmec.restamp(fragments[0], 0),
]
def use(rounds):
    for call in calls * rounds:
        try:
            call()
        except (rmec.Error, TypeError):
            pass
    gc.collect()
    return mallinfo().field[7], sys.getallocatedblocks(), sys.getrefcount(fragments[0])
before, after = use(200), use(16000)
print(*(new - old for old, new in zip(before, after)))
"""


def test_three_hundred_thousand_calls_leak_nothing():
    heap_bytes, objects, references = map(int, python(LEAK_PROGRAM).split())
    assert heap_bytes < 100000 and objects < 1000 and references == 0
