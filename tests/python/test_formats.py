"""A reader written from docs/formats.md alone, held against the stored corpus."""
import functools
import operator
import re
import struct
import zlib

import pytest

from support import SOURCE

CORPUS = SOURCE / "tests/corpus"
PAGE = (SOURCE / "docs/formats.md").read_text()
MODULI = {int(w): int(modulus, 16) for w, modulus in re.findall(r"w = (\d+): `(0x\w+)`", PAGE)}
POINTS = {
    shape: [int(point) for point in points.split()]
    for shape, points in re.findall(r"^\| (\d+\+\d+) \| \d \| ([\d ]+) \|$", PAGE, re.M)
}
ENTRIES = [line.split() for line in (CORPUS / "index.txt").read_text().splitlines()]


def xor(values):
    return functools.reduce(operator.xor, values, 0)


def multiply(w, a, b):
    product = xor(a << bit for bit in range(w) if b >> bit & 1)
    for bit in reversed(range(w)):
        product ^= MODULI[w] << bit if product >> (w + bit) & 1 else 0
    return product


def divide(w, a, b):
    for _ in range(w - 1):
        b = multiply(w, b, b)
        a = multiply(w, a, b)
    return a


def split(stream, count):
    """The rows of each tile, joined up."""
    rows = [b""] * count
    for start in range(0, len(stream), 256 * count or 1):
        tile = stream[start : start + 256 * count]
        width = len(tile) // count
        rows = [row + tile[i * width : (i + 1) * width] for i, row in enumerate(rows)]
    return rows


def number(data):
    return int.from_bytes(data, "little")


def planes_of(payload, backend, w):
    if backend == 182:
        return split(payload, w)
    rows = split(payload + bytes(-len(payload) % (w * w // 8)), w)
    ones = number((1).to_bytes(w // 8, "little") * (len(rows[0]) * 8 // w))
    return [
        xor((number(row) >> p & ones) << r for r, row in enumerate(rows)).to_bytes(
            len(rows[0]), "little"
        )
        for p in range(w)
    ]


def signature(plane):
    work = bytearray(plane + bytes(-len(plane) % 256 + 1024))
    for at in range(len(work) - 256):
        for ahead in (8, 64, 256):
            work[at + ahead] ^= work[at]
    return zlib.crc32(work[-256:]) ^ zlib.crc32(bytes(256))


def read_stripe(name):
    stripe = (CORPUS / f"{name}.stripe").read_bytes()
    size = 80 + number(stripe[4:8])
    return [stripe[at : at + size] for at in range(0, len(stripe), size)]


@pytest.mark.parametrize("name, spec, crc", [entry for entry in ENTRIES if ":" not in entry[1]])
def test_a_fragment_reads_as_the_page_says(name, spec, crc):
    fragments = read_stripe(name)
    _, _, _, data_size, _, _, tag, backend, field, m, k, version, magic = struct.unpack_from(
        "<IIIQB24xIIxBBBBBI", fragments[0]
    )
    w, variables, chosen = field & 15, field >> 4 & 7, field >> 7
    assert (backend, version, magic, k + m) == (182, 1, 0x0B0C5ECC, len(fragments))
    payloads = [fragment[80:] for fragment in fragments]
    assert f"{zlib.crc32(b''.join(payloads)[:data_size]):08x}" == crc
    assert tag == zlib.crc32(
        b"".join(struct.pack("<I", signature(payload)) for payload in payloads[:k])
    )
    if variables > 1:
        return

    points = POINTS[f"{k}+{m}"] if chosen else range(k + m)
    for position in (0, 2050):
        symbols = [
            xor((number(plane) >> position & 1) << p for p, plane in enumerate(split(payload, w)))
            for payload in payloads
        ]
        for parity in range(k, k + m):
            terms = symbols[:k]
            for i, j in ((i, j) for i in range(k) for j in range(k) if i != j):
                terms[i] = multiply(
                    w, terms[i], divide(w, points[parity] ^ points[j], points[i] ^ points[j])
                )
            assert xor(terms) == symbols[parity]


@pytest.mark.parametrize("name", [entry[0] for entry in ENTRIES])
def test_a_trace_reads_as_the_page_says(name):
    trace = (CORPUS / f"{name}.traces").read_bytes()
    magic, index, _, _, header_size = struct.unpack_from("<4sBBBB", trace)
    version, backend, w, bits = trace[32:36]
    fragment = read_stripe(name)[index]
    assert (magic, version, backend) == (b"RMT\1", 1, fragment[54])
    assert (
        trace[8:32]
        == fragment[63:67] + fragment[55:59] + fragment[4:8] + fragment[12:16] + fragment[45:53]
    )
    assert number(trace[header_size - 4 : header_size]) == zlib.crc32(trace[: header_size - 4])

    width = (w + 7) // 8
    masks = [number(trace[36 + i * width :][:width]) for i in range(bits)]
    planes = planes_of(fragment[80:], backend, w)
    assert list(struct.unpack_from(f"<{w}I", trace, 36 + bits * width)) == list(
        map(signature, planes)
    )
    sent = split(trace[header_size:][: bits * len(planes[0])], bits)
    assert list(map(number, sent)) == [
        xor(number(plane) for p, plane in enumerate(planes) if mask >> p & 1) for mask in masks
    ]
