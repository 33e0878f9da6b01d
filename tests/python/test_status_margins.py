"""The losses that an object survives are those that PyECLib can decode."""
import functools
import itertools
import random

import pytest
from pyeclib.ec_iface import ECDriver, ECDriverError

from rmec.swift.status.margin import members
from rmec.swift.status.policies import margins_of

DATA = random.Random(0).randbytes(4000)


def decoder(ec_type, k, m):
    driver = ECDriver(k=k, m=m, ec_type=ec_type)
    fragments = driver.encode(DATA)

    @functools.cache
    def decodes(present):
        try:
            return driver.decode([fragments[index] for index in members(present)]) == DATA
        except ECDriverError:
            return False

    return decodes


def by_trying_every_loss(decodes, disks):
    for count in range(len(disks) + 1):
        for kept in itertools.combinations(disks, len(disks) - count):
            if not decodes(functools.reduce(int.__or__, kept, 0)):
                return count - 1


@pytest.mark.parametrize(
    "ec_type, k, m, copies",
    [
        ("isa_l_rs_cauchy", 4, 2, 1),
        ("jerasure_rs_cauchy", 4, 2, 2),
        ("rm_layered", 4, 2, 2),
        ("rm_trace_2d", 10, 6, 1),
        ("isa_l_rs_vand", 3, 1, 3),
        ("rm_trace_2d", 13, 3, 2),
    ],
)
def test_the_margin_is_exact_with_copies_and_with_disks_that_hold_two(ec_type, k, m, copies):
    margins, decodes = margins_of(ec_type, k, m), decoder(ec_type, k, m)
    chance = random.Random(1)
    seen = set()
    for _ in range(60):
        disks = [1 << index for index in range(k + m)] * copies
        chance.shuffle(disks)
        del disks[chance.randint(k - 1, min(len(disks), 24)) :]
        for _ in range(chance.choice((0, 0, 1, 2))):
            disks.append(disks.pop(0) | 1 << chance.randrange(k + m))
        truth = by_trying_every_loss(decodes, disks)
        assert margins.of(disks) == (truth, True), disks
        seen.add(truth)
    assert {-1, 0, 1} <= seen


def test_which_fragments_are_lost_matters_under_a_code_that_is_not_mds():
    margins = margins_of("rm_trace_2d", 10, 6)
    found = {
        margins.of(1 << index for index in range(16) if index not in lost).survives
        for lost in itertools.combinations(range(8), 4)
    }
    assert margins.of(1 << index for index in range(16)).survives == 3
    assert min(found) == -1 and max(found) >= 0


def test_a_flat_xor_code_survives_its_distance_and_not_its_parity_count():
    """Three losses are not put to PyECLib, since liberasurecode 1.6 crashes on some."""
    margins, decodes = margins_of("flat_xor_hd_3", 5, 5), decoder("flat_xor_hd_3", 5, 5)
    assert all(decodes(sum(1 << i for i in kept)) for kept in itertools.combinations(range(10), 8))
    for lost in range(4):
        assert margins.of(1 << index for index in range(lost, 10)).survives == 2 - lost


def test_a_search_that_is_too_long_ends_with_what_is_guaranteed():
    margin = margins_of("rm_trace_3d", 20, 44).of(1 << index for index in range(1, 64))
    assert margin.survives == 14


def test_a_backend_that_is_not_known_is_not_taken_for_mds():
    with pytest.raises(ValueError, match="does not know which losses isa_l_rs_lrc 8[+]4"):
        margins_of("isa_l_rs_lrc", 8, 4)
