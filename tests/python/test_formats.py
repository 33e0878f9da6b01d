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

LAYERED = [entry for entry in ENTRIES if entry[1].startswith("rm_layered:")]
COUPLINGS = {
    (int(m), int(t)): [list(bytes.fromhex(word)) for word in words.split()]
    for m, t, words in re.findall(
        r'{(\d), (\d), "(.*)"}', (SOURCE / "plugin/core/codes/couplings.inc").read_text()
    )
}


def xor(values):
    return functools.reduce(operator.xor, values, 0)


@functools.lru_cache(None)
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
    size = 80 + number(stripe[4:8]) + number(stripe[8:12])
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


@pytest.mark.parametrize("name", [entry[0] for entry in ENTRIES if entry not in LAYERED])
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


def check_of(piece):
    work = bytearray(piece + bytes(-len(piece) % 256))
    for at in range(len(work) - 8):
        work[at + 2] ^= work[at]
        work[at + 6] ^= work[at]
        work[at + 8] ^= multiply(8, work[at], 0x1E)
    return bytes(work[-8:])


def mask_of(tag, index, z):
    v = (tag * 2**32 + index * 2**16 + z + 0x9E3779B97F4A7C15) % 2**64
    v = (v ^ v >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    v = (v ^ v >> 27) * 0x94D049BB133111EB % 2**64
    return v ^ v >> 31


def slices_and_checks(fragment):
    payload_size, checks_size = struct.unpack_from("<II", fragment, 4)
    count = checks_size // 8
    length = payload_size // count
    return (
        [fragment[80 + z * length :][:length] for z in range(count)],
        [fragment[80 + payload_size + 8 * z :][:8] for z in range(count)],
    )


@pytest.mark.parametrize("name, spec, crc", LAYERED)
def test_a_layered_fragment_reads_as_the_page_says(name, spec, crc):
    fragments = read_stripe(name)
    _, size, checks_size, data_size, _, _, tag, backend, t, m, k, version = struct.unpack_from(
        "<IIIQB24xIIxBBBBB", fragments[0]
    )
    assert (backend, version, k + m, checks_size) == (182, 2, len(fragments), 8 * m**t)
    assert size == m**t * 8 * -(-data_size // (8 * k * m**t))
    slices, stored = zip(*map(slices_and_checks, fragments))
    assert f"{zlib.crc32(b''.join(sum(slices[:k], []))[:data_size]):08x}" == crc
    checks = [
        [(number(check) ^ mask_of(tag, i, z)).to_bytes(8, "little") for z, check in enumerate(row)]
        for i, row in enumerate(stored)
    ]
    assert tag == zlib.crc32(b"".join(sum(checks[:k], [])))
    assert checks[-1] == list(map(check_of, slices[-1]))

    seats = [[piece[0] for piece in row] for row in slices[k:] + slices[:k]]
    seats += [[0] * m**t] * (-len(seats) % m)

    def coupled(s, z):
        x, weight = s % m, m ** (t - 1 - s // m % t)
        u = z // weight % m
        if u == x:
            return seats[s][z]
        partner = seats[s - x + u][z + (x - u) * weight]
        return seats[s][z] ^ multiply(8, COUPLINGS[m, t][s][u - (u > x)], partner)

    for z, r in ((z, r) for z in range(m**t) for r in range(m)):
        terms = (multiply(8, divide(8, s, s ^ r), coupled(s, z)) for s in range(m, len(seats)))
        assert coupled(r, z) == xor(terms)


@pytest.mark.parametrize("name", [entry[0] for entry in LAYERED])
def test_layered_traces_read_as_the_page_says(name):
    traces, fragments = (CORPUS / f"{name}.traces").read_bytes(), read_stripe(name)
    while traces:
        magic, index, _, _, header_size = struct.unpack_from("<4sBBBB", traces)
        version, backend, m, t = traces[32:36]
        if version == 3:
            query_size = 4 + -(-(m**t) // 8)
            sent = [z for z in range(m**t) if number(traces[36 : 32 + query_size]) >> z & 1]
        else:
            query_size, (selection, digit, value) = 7, traces[36:39]
            weight = m ** (t - 1 - digit)
            sent = [z for z in range(m**t) if selection == 1 or z // weight % m == value]
        assert (magic, backend) == (b"RMT" + bytes([version]), 182)
        assert header_size == -(-(36 + query_size) // 16) * 16
        assert number(traces[header_size - 4 : header_size]) == zlib.crc32(
            traces[: header_size - 4]
        )
        slices, checks = slices_and_checks(fragments[index])
        body = b"".join([slices[z] for z in sent] + [checks[z] for z in sent])
        assert traces[header_size:].startswith(body)
        traces = traces[header_size + len(body) :]
