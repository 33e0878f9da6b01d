"""rm_layered through Python and PyECLib."""
import itertools
import pickle
import random

import pytest
from pyeclib import ec_iface
from pyeclib.ec_iface import ECDriver

import rmec
from support import CORPUS, MIB, corpus_stripe, flip, noise, traces_for

CODE = rmec.Code("rm_layered:10+4")
DATA = noise(51200)
FRAGMENTS = CODE.encode(DATA)
SIZE = len(FRAGMENTS[0])
CHECKS = 8 * CODE.slices


def driver(k=10, m=4, **options):
    return ECDriver(ec_type="rm_layered", k=k, m=m, **options)


def only_extents(fragment, query):
    sparse = bytearray(noise(len(fragment), 9))
    for offset, length in rmec.extents(len(fragment), query):
        sparse[offset : offset + length] = fragment[offset : offset + length]
    return sparse


def test_a_code_says_what_it_is():
    assert (CODE.n, CODE.k, CODE.distance, CODE.slices, CODE.planes) == (14, 10, 5, 16, 128)
    assert pickle.loads(pickle.dumps(rmec.Code("RM_layered: 10+4/64"))).slices == 64
    assert rmec.inspect(FRAGMENTS[3][:80]) == (3, SIZE, len(DATA), CODE.spec, False)
    assert SIZE == CODE.fragment_size(len(DATA)) == 80 + len(DATA) // 10 + CHECKS


@pytest.mark.parametrize("crc32", [False, True])
@pytest.mark.parametrize("shape, mean", [("4+2", 2.5), ("6+3", 3.111), ("10+4", 3.893)])
def test_each_loss_is_rebuilt_from_the_extents_alone(shape, mean, crc32):
    code = rmec.Code(f"rm_layered:{shape}")
    fragments = code.encode(DATA, crc32=crc32)
    plans = [code.plan([lost]) for lost in range(code.n)]
    assert sum(plan.disk_traffic for plan in plans) / code.n == pytest.approx(mean, abs=0.001)
    for plan in plans:
        assert plan.traffic == plan.disk_traffic == sum(plan.bits.values()) / code.planes
        rebuilt = plan.rebuild(
            rmec.trace(only_extents(fragments[i], query), query)
            for i, query in plan.queries.items()
        )
        assert rebuilt.verified and rebuilt == [fragments[plan.lost[0]]]


@pytest.mark.parametrize("lost, away", [([3], [0]), ([12, 3], []), ([9, 2], [4])])
def test_slices_serve_with_a_helper_away_or_several_lost(lost, away):
    plan = CODE.plan(lost, away)
    rebuilt = plan.rebuild(
        rmec.trace(only_extents(FRAGMENTS[i], query), query) for i, query in plan.queries.items()
    )
    assert plan.disk_traffic < 10 and not set(away) & set(plan.queries)
    assert rebuilt.verified and rebuilt == [FRAGMENTS[index] for index in lost]


@pytest.mark.parametrize(
    "version, error", [(0, rmec.InvalidArgument), (256, rmec.InvalidArgument), (1, rmec.NoScheme)]
)
def test_a_version_that_no_layered_query_has_is_refused(version, error):
    with pytest.raises(error, match="version"):
        CODE.plan([3], query_version=version)


def test_with_no_helper_to_spare_k_whole_fragments_give_a_verified_rebuild():
    plan = CODE.plan([3], [0, 1, 2])
    rebuilt = plan.rebuild(traces_for(plan, FRAGMENTS))
    assert plan.disk_traffic == 10 and rebuilt.verified and rebuilt == [FRAGMENTS[3]]


def test_a_helper_names_its_own_rot_without_a_crc():
    query = CODE.plan([3]).queries[5]
    offset, length = max(rmec.extents(SIZE, query), key=lambda extent: extent[1])
    with pytest.raises(rmec.BadChecksum) as caught:
        rmec.trace(flip(FRAGMENTS[5], offset + length // 2), query)
    assert caught.value.bad == [5]
    assert CODE.verify_traces(rmec.trace(fragment, CODE.witness_query) for fragment in FRAGMENTS)


@pytest.mark.parametrize("k, m", [(1, 2), (22, 2), (6, 3), (10, 4), (20, 4), (15, 5)])
def test_the_driver_decodes_and_reconstructs_after_m_losses(k, m):
    ours, rng = driver(k, m), random.Random(k)
    assert repr(ours) == f"ECDriver(ec_type='rm_layered', k={k}, m={m})"
    assert ours.min_parity_fragments_needed() == 1
    for size in (0, 1, 5000):
        fragments = ours.encode(DATA[:size])
        assert fragments == rmec.Code(f"rm_layered:{k}+{m}").encode(DATA[:size])
        lost = sorted(rng.sample(range(k + m), m))
        rest = [fragments[i] for i in ours.fragments_needed(lost)]
        assert len(rest) == k and ours.decode(rest) == DATA[:size]
        assert ours.reconstruct(rest, lost) == [fragments[i] for i in lost]


def test_the_announced_size_is_the_real_one():
    ours = driver()
    for size in (*range(1, 201), 1279, 1280, 1281, MIB - 1, MIB):
        announced = ours.get_segment_info(size, MIB)["fragment_size"]
        assert {len(fragment) for fragment in ours.encode(bytes(size))} == {announced}
    for rest, count in ((1279, 2), (1280, 3)):
        info = ours.get_segment_info(8000 + rest, 4000)
        assert info["num_segments"] == count
        assert info["last_fragment_size"] == len(ours.encode(bytes(info["last_segment_size"]))[0])


@pytest.mark.parametrize("checksum", ["none", "inline_crc32"])
def test_the_stock_driver_reads_its_metadata_as_we_do(checksum):
    ours, stock = driver(chksum_type=checksum), ECDriver(ec_type="isa_l_rs_cauchy", k=10, m=4)
    fragments = ours.encode(DATA)
    for fragment in (fragments[12], flip(fragments[12], 999), fragments[12] * 2):
        assert ours.get_metadata(fragment) == stock.get_metadata(fragment)
    metadata = ours.get_metadata(fragments[12], 1)
    assert (metadata["size"], metadata["chksum_mismatch"]) == (SIZE - 80 - CHECKS, 0)
    assert ours.verify_stripe_metadata(list(map(ours.get_metadata, fragments))) == {"status": 0}


def test_the_families_refuse_each_others_fragments():
    drivers = [driver(), ECDriver(ec_type="rm_trace", k=10, m=4)]
    for writer, reader in itertools.permutations(drivers):
        fragments = writer.encode(DATA)
        metadata = list(map(reader.get_metadata, fragments))
        with pytest.raises(ec_iface.ECInvalidFragmentMetadata):
            reader.verify_stripe_metadata(metadata)
        with pytest.raises(ec_iface.ECInvalidFragmentMetadata):
            reader.decode(fragments)


def test_rot_is_routed_around_or_refused_by_the_checked_calls():
    ours = driver()
    offer = [flip(FRAGMENTS[1], 999), *FRAGMENTS[2:12]]
    assert ours.reconstruct(offer, [0]) == FRAGMENTS[:1]
    assert ours.decode(offer, force_metadata_checks=True) == DATA
    with pytest.raises(ec_iface.ECDriverError):
        ours.reconstruct(offer[:10], [0])
    with pytest.raises(ec_iface.ECDriverError):
        ours.decode(offer[:10], force_metadata_checks=True)


@pytest.mark.parametrize("k, m, nearest", [(10, 6, "10+5"), (21, 4, "20+4"), (4, 1, "4+2")])
def test_another_shape_is_refused_with_the_nearest(k, m, nearest):
    with pytest.raises(ec_iface.ECInvalidParameter) as caught:
        driver(k, m)
    assert nearest in str(caught.value)


@pytest.mark.parametrize("name", [path.stem for path in sorted(CORPUS.glob("v2-*.stripe"))])
def test_stored_stripes_decode_and_encode_again(name):
    code, fragments = corpus_stripe(name)
    assert code.encode(code.decode(fragments[code.m :]), crc32="crc32" in name) == fragments
