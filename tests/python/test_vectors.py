"""The test vectors of docs/formats.md are what rmec writes, and what the page's rules give."""
import re
import zlib

import pytest
from pyeclib.ec_iface import ECDriver

import rmec
from test_formats import PAGE, check_of, mask_of, number, signature

VECTORS = {
    name: bytes.fromhex(digits)
    for name, digits in re.findall(r"^([\w -]+):\n((?:    [0-9a-f ]+\n)+)", PAGE, re.M)
}
FRAGMENT_OF_QUERY = {
    "rm_trace": "rm_trace",
    "ISA-L": "ISA-L",
    "digit": "layered",
    "witness": "layered",
    "list": "layered",
}


def test_the_page_has_no_other_vectors():
    assert set(VECTORS) == {
        *("signature", "check", "mask"),
        *(f"{name} fragment" for name in FRAGMENT_OF_QUERY.values()),
        *(f"{name} {kind}" for name in FRAGMENT_OF_QUERY for kind in ("query", "trace")),
    }


def test_the_digests():
    """test_formats.py holds these functions to what rmec stores."""
    assert number(VECTORS["signature"]) == signature(b"123456789")
    assert VECTORS["check"] == check_of(b"123456789")
    assert number(VECTORS["mask"]) == mask_of(0x01020304, 1, 2)


def test_our_fragments():
    assert VECTORS["rm_trace fragment"] == rmec.Code("2+2").encode(bytes(range(16)), crc32=True)[3]
    assert VECTORS["layered fragment"] == rmec.Code("rm_layered:2+3").encode(bytes(range(140)))[3]


def test_the_other_backends_fragment():
    """The rest of its header depends on the libraries' releases."""
    written = ECDriver(ec_type="isa_l_rs_cauchy", k=2, m=2).encode(bytes(range(16)))[3]
    vector = VECTORS["ISA-L fragment"]
    assert (vector[:55], vector[80:]) == (written[:55], written[80:])


@pytest.mark.parametrize("name, fragment", FRAGMENT_OF_QUERY.items())
def test_a_trace(name, fragment):
    trace = rmec.trace(VECTORS[f"{fragment} fragment"], VECTORS[f"{name} query"])
    assert trace == VECTORS[f"{name} trace"]


def test_a_witness_has_the_crc_of_its_checks_after_its_query():
    answer = VECTORS["witness trace"]
    assert answer[32:39] == rmec.Code("rm_layered:2+3").witness_query
    assert answer[48:] == VECTORS["layered fragment"][-72:]
    assert number(answer[39:43]) == zlib.crc32(answer[48:])
