"""Repair of what the stock backends wrote."""
import ctypes
import itertools
import random
import struct

import pytest
from pyeclib.ec_iface import ECDriver
from pyeclib_c import get_liberasurecode_version

import rmec
from support import command, corpus_stripe, flip, noise, traces_for

BACKENDS = ("isa_l_rs_cauchy", "isa_l_rs_vand", "liberasurecode_rs_vand", "jerasure_rs_vand")

# The most that any single loss may cost, in planes, for each backend in turn.
FIGURES = {
    "4+2": (24, 24, 50, 51),
    "6+3": (32, 32, 74, 70),
    "8+3": (44, 43, 100, 100),
    "8+4": (42, 43, 86, 92),
    "10+4": (50, 56, 102, 109),
    "12+4": (57, 68, 118, 124),
    "8+8": (30, 42, 60, 69),
    "15+4": (83, 88, 173, 176),
}


def stock(backend, shape, **options):
    k, m = map(int, shape.split("+"))
    return rmec.Code(f"{backend}:{shape}"), ECDriver(ec_type=backend, k=k, m=m, **options)


def stock_reconstruct(driver, fragments, lost):
    return driver.reconstruct([f for i, f in enumerate(fragments) if i not in lost], list(lost))


@pytest.mark.parametrize("shape", FIGURES)
@pytest.mark.parametrize("backend", BACKENDS)
def test_every_single_loss_is_within_its_figure(backend, shape):
    code, driver = stock(backend, shape)
    fragments = driver.encode(noise(code.k * 6400))
    for lost in range(code.n):
        plan = code.plan([lost])
        traces = traces_for(plan, fragments)
        payload = sum(len(traces[i]) - rmec.trace_size(80, plan.queries[i]) for i in traces)
        assert payload <= FIGURES[shape][BACKENDS.index(backend)] * 6400 / code.planes
        rebuilt = plan.rebuild(traces)
        assert rebuilt == stock_reconstruct(driver, fragments, [lost])
        assert plan.verifies
        # The one check that is left there is a plain sum, which cannot show that w is 16.
        assert rebuilt.verified == ((backend, shape, lost) != ("jerasure_rs_vand", "4+2", 5))


@pytest.mark.parametrize("checksum", ["none", "inline_crc32"])
@pytest.mark.parametrize("backend", BACKENDS)
def test_every_size_gives_what_stock_reconstructs(backend, checksum):
    code, driver = stock(backend, "4+2", chksum_type=checksum)
    plans = [code.plan([lost]) for lost in range(6)]
    edges = (
        4 * edge + step for edge in (2048, 4096, 8192, 16384, 262144) for step in (-9, -1, 0, 1, 9)
    )
    for size in (*range(140), *edges):
        fragments, plan = driver.encode(noise(size, size)), plans[size % 6]
        assert plan.rebuild(traces_for(plan, fragments)) == stock_reconstruct(
            driver, fragments, plan.lost
        )


@pytest.mark.parametrize("backend", BACKENDS)
def test_any_other_shape_and_loss_works_for_no_more_than_k(backend):
    rng = random.Random(backend)
    for k, m in ((1, 1), (1, 3), (2, 1), (7, 1), (5, 3), (3, 4), (20, 4), (9, 7), (16, 15)):
        code, driver = stock(backend, f"{k}+{m}")
        fragments = driver.encode(noise(5000, k))
        assert code.verify(fragments)
        gone = rng.sample(range(code.n), min(code.distance - 1, 3))
        plan = code.plan(gone[:2], gone[2:])
        assert plan.traffic <= k
        assert plan.rebuild(traces_for(plan, fragments)) == [fragments[i] for i in plan.lost]


def test_a_loss_that_isa_l_rs_vand_cannot_survive_is_refused():
    code, driver = stock("isa_l_rs_vand", "10+5")
    rng = random.Random(1)
    fatal = next(
        lost
        for lost in iter(lambda: rng.sample(range(15), 5), None)
        if code.shortfall(set(range(15)) - set(lost))
    )
    with pytest.raises(rmec.Unrecoverable):
        code.plan(fatal)
    with pytest.raises(Exception, match="pyeclib_c_reconstruct"):
        stock_reconstruct(driver, driver.encode(noise(999)), fatal)


def from_release(fragment, version):
    """Before 1.2.0 a header had no CRC."""
    crc = fragment[67:71] if version >= 0x010200 else bytes(4)
    return fragment[:63] + struct.pack("<I", version) + crc + fragment[71:]


@pytest.mark.parametrize("version", [0x010009, 0x010500, 0x010602])
@pytest.mark.parametrize("backend", BACKENDS)
def test_old_headers_and_the_legacy_crc_are_kept_or_restamped(monkeypatch, backend, version):
    code, driver = stock(backend, "4+2", chksum_type="inline_crc32")
    plan = code.plan([1])
    with monkeypatch.context() as legacy:
        legacy.setenv("LIBERASURECODE_WRITE_LEGACY_CRC", "1")
        old = [from_release(fragment, version) for fragment in driver.encode(noise(7000))]
    [rebuilt] = plan.rebuild(traces_for(plan, old))
    assert rebuilt == old[1]
    assert [rmec.restamp(rebuilt, get_liberasurecode_version())] == stock_reconstruct(
        driver, old, [1]
    )

    new = driver.encode(noise(7000))
    assert plan.rebuild(traces_for(plan, old[:1] + new[1:])) == [new[1]]
    monkeypatch.setenv("LIBERASURECODE_WRITE_LEGACY_CRC", "1")
    assert plan.rebuild(traces_for(plan, new)) == stock_reconstruct(driver, new, [1])


@pytest.mark.parametrize("backend", BACKENDS)
def test_rot_and_strangers_are_named(backend):
    code, driver = stock(backend, "10+4")
    fragments, others = (driver.encode(noise(50005, seed)) for seed in (1, 2))
    plan, rng = code.plan([3]), random.Random(3)
    traces = traces_for(plan, fragments)
    for turn in range(300):
        victim = rng.choice(list(plan.queries))
        rotten = flip(fragments[victim], rng.randrange(80, len(fragments[0])))
        bad = (
            rmec.trace(rotten, plan.queries[victim]),
            rmec.trace(others[victim], plan.queries[victim]),
            flip(traces[victim], rng.randrange(len(traces[victim]))),
        )[turn % 3]
        with pytest.raises(rmec.Error) as caught:
            plan.rebuild({**traces, victim: bad})
        assert caught.value.bad == [victim]


def test_the_wrong_backend_or_shape_is_refused():
    fragments = stock("isa_l_rs_cauchy", "10+4")[1].encode(noise(9000))
    for spec in ("isa_l_rs_vand:10+4", "isa_l_rs_cauchy:9+5", "10+4"):
        with pytest.raises(rmec.WrongCode):
            rmec.Code(spec).verify(fragments)


@pytest.mark.parametrize("name", ["4-2", "6-3-crc32", "10-4", "10-5", "40-8"])
def test_stored_stripes_of_isa_l_rs_vand_inv_are_repaired(name):
    """Debian's liberasurecode is too old to write them."""
    code, fragments = corpus_stripe(f"v1-isa_l_rs_vand_inv-{name}")
    assert code.verify(fragments) and code.distance == code.m + 1
    for lost in range(0, code.n, 1 if code.n < 15 else 7):
        plan = code.plan([lost])
        rebuilt = plan.rebuild(traces_for(plan, fragments))
        assert plan.traffic < code.k and rebuilt.verified and rebuilt == [fragments[lost]]
    rng = random.Random(name)
    for lost in (rng.sample(range(code.n), code.m) for _ in range(20)):
        plan = code.plan(lost, scheme="whole")
        assert plan.rebuild(traces_for(plan, fragments)) == [fragments[i] for i in lost]
    with pytest.raises(rmec.Error) as caught:
        code.verify([flip(fragments[0], 90), *fragments[1:]])
    assert caught.value.bad == [0]
    with pytest.raises(rmec.WrongCode):
        rmec.Code(f"isa_l_rs_vand:{code.k}+{code.m}").verify(fragments)


def jerasure_stripe(k, m, w, data):
    """PyECLib has no setting for w, so this calls liberasurecode."""
    host = ctypes.CDLL("liberasurecode.so.1")
    desc = host.liberasurecode_instance_create(1, (ctypes.c_int * 16)(k, m, w, m))
    parts = [ctypes.POINTER(ctypes.c_void_p)() for _ in range(2)]
    size = ctypes.c_uint64()
    outputs = map(ctypes.byref, (*parts, size))
    assert host.liberasurecode_encode(desc, data, ctypes.c_uint64(len(data)), *outputs) == 0
    fragments = [ctypes.string_at(start, size.value) for start in parts[0][:k] + parts[1][:m]]
    host.liberasurecode_encode_cleanup(desc, *parts)
    host.liberasurecode_instance_destroy(desc)
    return fragments


def test_jerasure_with_another_w_is_never_wrong_and_verified_and_errors_say_why():
    code = rmec.Code("jerasure_rs_vand:3+3")
    assert code.verify(jerasure_stripe(3, 3, 16, noise(4800)))
    losses = [loss for count in (1, 2, 3) for loss in itertools.combinations(range(6), count)]
    plans = [code.plan([lost], set(loss) - {lost}) for loss in losses for lost in loss]
    for w, size in itertools.product((8, 32), (4800, 4801, 4804)):
        fragments = jerasure_stripe(3, 3, w, noise(size))
        with pytest.raises(rmec.Error, match="w = 16"):
            code.verify(fragments)
        for plan in plans:
            try:
                rebuilt = plan.rebuild(traces_for(plan, fragments))
            except rmec.Error as error:
                assert "w = 16" in str(error)
            else:
                assert rebuilt == [fragments[plan.lost[0]]] or not rebuilt.verified


def test_the_command_verifies_and_repairs_stock_archives(tmp_path):
    code, driver = stock("liberasurecode_rs_vand", "6+3")
    expected = [
        b"".join(archive) for archive in zip(*(driver.encode(noise(n, n)) for n in (9001, 9001, 5)))
    ]
    for index, archive in enumerate(expected[1:], 1):
        (tmp_path / f"{index}.frag").write_bytes(flip(archive, 2000) if index == 4 else archive)
    assert "--code" in command("repair", tmp_path, status=1).stderr
    assert "repair only" in command("decode", "--code", code.spec, tmp_path, "-", status=1).stderr
    command("repair", "--code", code.spec, tmp_path)
    command("verify", "--code", code.spec, tmp_path)
    assert [(tmp_path / f"{index}.frag").read_bytes() for index in range(9)] == expected
