"""Our ECDriver beside the stock one. Nothing here calls register()."""
import itertools
import os
import struct
import zlib

import pytest
from pyeclib import ec_iface
from pyeclib.ec_iface import ECDriver

import rmec
from support import MIB, flip, forge, lets_other_threads_run, noise, python

DATA = noise(40000)


def pair(**options):
    return [
        ECDriver(ec_type=name, k=10, m=4, **options) for name in ("isa_l_rs_cauchy", "rm_trace")
    ]


def outcome(driver, call):
    try:
        return call(driver, driver.encode(DATA))
    except ec_iface.ECDriverError as error:
        return type(error)


def metadata(driver, fragments):
    return [driver.get_metadata(fragment) for fragment in fragments]


def rebuilds(driver, fragments):
    wanted = [12, 0, 3]
    return driver.reconstruct(fragments[1:3] + fragments[4:12], wanted) == [
        fragments[i] for i in wanted
    ]


@pytest.mark.parametrize("checksum", ["none", "inline_crc32"])
@pytest.mark.parametrize(
    "call",
    [
        lambda d, f: d.decode(f),
        lambda d, f: d.decode(iter(f[:3:-1])),
        lambda d, f: d.decode(f[4:], force_metadata_checks=True),
        lambda d, f: d.decode(f[2:], ranges=[(0, 0), (5, 20000), (39999, 39999)]),
        lambda d, f: d.decode(f, ranges=[(0, 40000)]),
        lambda d, f: d.decode(f, ranges=[("a", 4)]),
        lambda d, f: d.decode(f[:9]),
        lambda d, f: d.decode(f[:9] + f[:1]),
        lambda d, f: d.decode([flip(f[0], 3), *f[1:]]),
        lambda d, f: d.decode([flip(x, 999) for x in f[:5]] + f[6:], force_metadata_checks=True)
        and None
        if d.chksum_type and d.chksum_type.name != "none"
        else None,
        lambda d, f: d.encode("text"),
        lambda d, f: d.decode(d.encode(b"")),
        rebuilds,
        lambda d, f: d.reconstruct(f, [2]) == [f[2]],
        lambda d, f: d.reconstruct(f[:9], [12]),
        lambda d, f: d.reconstruct(f, []),
        lambda d, f: d.fragments_needed([3]),
        lambda d, f: d.fragments_needed([0, 11], [1]),
        lambda d, f: d.fragments_needed([]),
        lambda d, f: d.min_parity_fragments_needed(),
        lambda d, f: len(d.get_metadata(f[0])),
        lambda d, f: {**d.get_metadata(f[2], 1), "backend_id": 0, "backend_version": 0},
        lambda d, f: d.get_metadata(flip(f[0], 999), 1)["chksum_mismatch"],
        lambda d, f: d.get_metadata(flip(f[0], 3)),
        lambda d, f: d.get_metadata(bytes(500)),
        lambda d, f: d.verify_stripe_metadata(metadata(d, f)),
        lambda d, f: d.verify_stripe_metadata(metadata(d, [f[0], flip(f[1], 999), *f[2:]])),
        lambda d, f: d.verify_stripe_metadata(metadata(d, f[1:])),
        lambda d, f: [
            d.get_segment_info(size, 4000) for size in (0, 40, 4000, 4040, 12000, 2_000_000_000)
        ],
        lambda d, f: d.get_segment_info_byterange([(0, 10), (3000, 9000)], 40000, 4000),
    ],
)
def test_it_behaves_as_the_stock_driver(call, checksum):
    stock, ours = pair(chksum_type=checksum)
    expected, found = outcome(stock, call), outcome(ours, call)
    # Where the stock driver has only its base error, any of its kinds will do.
    assert found == expected or (expected is ec_iface.ECDriverError and isinstance(found, type))


def test_the_metadata_of_another_code_fails_verification():
    stock, ours = pair()
    for other in (stock, ECDriver(ec_type="rm_trace", k=9, m=5)):
        with pytest.raises(ec_iface.ECInvalidFragmentMetadata):
            ours.verify_stripe_metadata(metadata(ours, other.encode(DATA)))


def test_a_tiny_last_segment_joins_the_one_before_as_in_the_stock_driver():
    for size in (4001, 8001, 8009):
        infos = [driver.get_segment_info(size, 4000) for driver in pair()]
        for key in ("num_segments", "segment_size", "last_segment_size"):
            assert infos[0][key] == infos[1][key]


def test_the_announced_size_is_the_real_one():
    driver = pair()[1]
    for size in (*range(1, 201), MIB - 1, MIB):
        announced = driver.get_segment_info(size, MIB)["fragment_size"]
        assert {len(fragment) for fragment in driver.encode(bytes(size))} == {announced}


def test_its_fragments_are_the_packages_and_stock_can_read_their_headers():
    stock, ours = pair(chksum_type="inline_crc32")
    fragments = ours.encode(DATA)
    assert fragments == rmec.Code("10+4").encode(DATA, crc32=True)
    assert stock.get_metadata(fragments[5]) == ours.get_metadata(fragments[5])
    assert ours.get_metadata(fragments[5], 1)["backend_id"] == "rm_trace"


def test_a_damaged_source_is_routed_around():
    driver = ECDriver(ec_type="rm_trace", k=6, m=3)
    fragments = driver.encode(DATA)
    offer = [flip(fragments[1], 999), *fragments[2:]]
    assert driver.reconstruct(offer, [0]) == fragments[:1] and driver.decode(offer) == DATA
    assert driver.decode([fragments[0], *offer], force_metadata_checks=True) == DATA
    with pytest.raises(ec_iface.ECBadFragmentChecksum):
        driver.decode(offer[:-1])
    with pytest.raises(ec_iface.ECBadFragmentChecksum):
        driver.reconstruct(offer[:6], [0])
    with pytest.raises(ec_iface.ECBadFragmentChecksum):
        driver.decode(offer[:6], force_metadata_checks=True)


def test_reconstruct_and_a_forced_decode_refuse_damage_that_is_itself_a_codeword():
    driver = pair()[1]
    zeroed = [f[:1104] + bytes(1024) + f[2128:] for f in driver.encode(DATA)]
    for offer in (zeroed, zeroed[:10], zeroed[3:]):
        with pytest.raises(ec_iface.ECBadFragmentChecksum):
            driver.decode(offer, force_metadata_checks=True)
        with pytest.raises(ec_iface.ECBadFragmentChecksum):
            driver.reconstruct(offer, [0])
        # The plain decode skips the tag, as the docs warn.
        assert driver.decode(offer) != DATA


def test_no_other_format_or_code_makes_swift_quarantine(monkeypatch):
    driver = pair()[1]
    fragments = driver.encode(DATA)
    version = driver.get_metadata(fragments[0], 1)["backend_version"]
    for other in (version + (2 << 24), version + 1, 0, 0xFFFFFFFF):
        assert driver.get_metadata(forge(fragments[0], 55, other), 1)["backend_version"] == other
    with pytest.raises(ec_iface.ECDriverError) as caught:
        driver.decode([forge(fragment, 55, version + (2 << 24)) for fragment in fragments])
    assert type(caught.value) is ec_iface.ECDriverError

    monkeypatch.setenv("LIBERASURECODE_WRITE_LEGACY_CRC", "1")
    legacy = ECDriver(ec_type="rm_trace", k=10, m=4, chksum_type="inline_crc32").encode(DATA)
    monkeypatch.delenv("LIBERASURECODE_WRITE_LEGACY_CRC")
    assert driver.get_metadata(legacy[0], 1)["chksum_mismatch"] == 0
    assert driver.decode(legacy[:5] + fragments[9:]) == DATA


def big_endian(fragment):
    layout = "IIIQB8IBBI"
    metadata = struct.pack(">" + layout, *struct.unpack_from("<" + layout, fragment))
    rest = struct.pack(">3I", *struct.unpack_from("<2I", fragment, 59), zlib.crc32(metadata))
    return metadata + rest + fragment[71:]


def odd_fragments(fragment):
    """Each keeps the bytes that the stock driver would read, since it does not check the length."""
    yield from (fragment * 3, fragment + b"x", forge(fragment, 4, 10), forge(fragment, 4, 0))
    for offset in (0, 8, 12, 16, 21, 51, 55, 63):
        for value in (0, 1, 14, 0x010100, 0x7FFFFFFF, 0xFFFFFFFF):
            yield forge(fragment, offset, value)
    yield from (flip(fragment, at) for at in range(90))
    yield flip(forge(fragment, 63, 0x010100), 12)
    if fragment[20] == 1:
        yield from (fragment[:size] for size in (71, 80, 81, len(fragment) - 1))
        yield forge(fragment, 4, 0xFFFFFFFF)


@pytest.mark.parametrize("checksum", ["none", "inline_crc32"])
def test_get_metadata_accepts_just_what_the_stock_driver_does(checksum):
    drivers = pair(chksum_type=checksum)
    writers = [*drivers, ECDriver(ec_type="flat_xor_hd_3", k=3, m=3, chksum_type=checksum)]
    for writer in writers:
        for odd in odd_fragments(writer.encode(DATA)[2]):
            stock, ours = (outcome(driver, lambda d, _: d.get_metadata(odd)) for driver in drivers)
            assert ours == stock


def test_get_metadata_reads_nothing_past_a_short_fragment():
    driver = pair(chksum_type="inline_crc32")[1]
    fragment = memoryview(driver.encode(DATA)[0])
    for size in (71, 80, len(fragment) - 1):
        assert driver.get_metadata(fragment[:size], 1)["chksum_mismatch"] == 1
    for size in (0, 59, 70):
        with pytest.raises(ec_iface.ECInvalidFragmentMetadata):
            driver.get_metadata(fragment[:size])


@pytest.mark.parametrize("checksum", ["none", "inline_crc32"])
def test_a_big_endian_header_is_read_and_never_makes_swift_quarantine(checksum):
    stock, ours = pair(chksum_type=checksum)
    for writer in (stock, ours):
        fragments = writer.encode(DATA)
        swapped = big_endian(fragments[5])
        assert stock.get_metadata(swapped, 1)["size"] == len(swapped) - 80
        assert ours.get_metadata(swapped) == ours.get_metadata(fragments[5])
        assert ours.get_metadata(flip(swapped, 999), 1)["chksum_mismatch"] == (checksum != "none")
        with pytest.raises(ec_iface.ECInvalidFragmentMetadata):
            ours.get_metadata(flip(swapped, 3))
        with pytest.raises(ec_iface.ECDriverError, match="big-endian") as caught:
            ours.decode(map(big_endian, fragments))
        assert type(caught.value) is ec_iface.ECDriverError


def test_other_threads_run_while_get_metadata_checks_a_large_payload():
    driver = ECDriver(ec_type="rm_trace", k=1, m=1, chksum_type="inline_crc32")
    fragment = driver.encode(bytes(8 * MIB))[0]
    assert lets_other_threads_run(lambda: driver.get_metadata(fragment))


def test_bad_shapes_and_a_closed_driver_raise_pyeclibs_errors():
    for name, k, m in (
        ("rm_trace", 0, 2),
        ("rm_trace", 1, 0),
        ("rm_trace", -1, 2),
        ("rm_trace", 250, 7),
        ("rm_trace_2d", 10, 4),
        ("rm_trace_3d", 10, 6),
    ):
        with pytest.raises(ec_iface.ECDriverError):
            ECDriver(ec_type=name, k=k, m=m)
    with pytest.raises(ec_iface.ECInvalidParameter, match=r"6\+10, 10\+6, 13\+3"):
        ECDriver(ec_type="rm_trace_2d", k=12, m=4)
    driver = ECDriver(ec_type="rm_trace", k=40, m=8, local_parity=0)
    assert repr(driver) == "ECDriver(ec_type='rm_trace', k=40, m=8)"
    driver.close()
    with pytest.raises(ec_iface.ECBackendInstanceNotAvailable):
        driver.encode(b"")


def test_every_put_quorum_of_rm_trace_2d_survives_one_more_loss():
    driver, code = ECDriver(ec_type="rm_trace_2d", k=10, m=6), rmec.Code("rm(4,2,3)")
    quorum = 10 + driver.min_parity_fragments_needed()
    assert not any(code.shortfall(rest) for rest in itertools.combinations(range(16), quorum - 1))
    assert any(code.shortfall(rest) for rest in itertools.combinations(range(16), quorum - 2))
    assert ECDriver(ec_type="rm_trace_3d", k=60, m=4).encode(DATA) == rmec.Code("rm(4,3,7)").encode(
        DATA
    )


def test_a_python_loads_no_more_of_ours_than_it_uses():
    loaded = "; import sys; print(*sorted(name for name in sys.modules if 'rmec' in name))"
    assert python("pass" + loaded) == "_rmec_hook"
    assert (
        python("from pyeclib import ec_iface as e; assert 'rm_trace' in e.VALID_EC_TYPES" + loaded)
        == "_rmec_hook"
    )
    assert "pyeclib" not in python("import rmec, sys; print(*sys.modules)")


def test_register_does_the_hooks_work_where_python_skips_it():
    site = os.path.dirname(os.path.dirname(rmec.__file__))
    program = """
from pyeclib.ec_iface import ECDriver, VALID_EC_TYPES
import rmec
assert "rm_trace" not in VALID_EC_TYPES
rmec.register(), rmec.register()
print(VALID_EC_TYPES.count("rm_trace"), len(ECDriver(ec_type="rm_trace", k=4, m=2).encode(b"x")))"""
    path = os.pathsep.join([site, os.environ["PYTHONPATH"]])
    assert python(program, env={**os.environ, "PYTHONNOUSERSITE": "1", "PYTHONPATH": path}) == "1 6"
