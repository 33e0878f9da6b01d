"""A plan with every helper as a witness."""
import pytest
from pyeclib.ec_iface import ECDriver

import rmec
from support import flip, noise


@pytest.mark.parametrize(
    "ec_type, spec", [("rm_trace", "10+4"), ("isa_l_rs_cauchy", "isa_l_rs_cauchy:10+4")]
)
def test_the_one_dear_helper_that_dissents_is_heard(ec_type, spec):
    """Fragment 0 is wrong, and 11 and 12 were made from it. Only 13 can tell."""
    code, driver = rmec.Code(spec), ECDriver(ec_type=ec_type, k=10, m=4)
    data = noise(100000)
    sound, other = driver.encode(data), driver.encode(flip(data, 5))
    stored = [a[:80] + b[80:] for a, b in zip(sound[:13], other)] + [sound[13]]

    def rebuild(fragments, witnesses):
        plan = code.plan([10], costs={13: 1000}, witnesses=witnesses)
        assert plan.bits.get(13, 0) == 0
        return plan.rebuild(rmec.trace(fragments[i], query) for i, query in plan.queries.items())

    assert rebuild(sound, "all") == [sound[10]]
    assert rebuild(stored, True) != [sound[10]]
    with pytest.raises(rmec.Inconsistent):
        rebuild(stored, "all")
