"""What the command says of a code's costs."""
import json
import re
from itertools import combinations, permutations
from statistics import mean

import pytest

import rmec
from support import command, plan_json


def test_plan_tells_a_person_the_costs():
    text = command("plan", "--code", " 10 + 4 ", "--lost", "3").stdout.decode()
    for line in (
        r"1\.40 times the data",
        r"always survives 4",
        r"this plan +6\.25 +13",
        r"whole fragments +10\.00 +10",
        r"paper's bound +6\.50",
        r" 13 +2 of +4 planes",
    ):
        assert re.search(line, text), text
    assert (
        "degree condition"
        in command("plan", "--code", "10+4", "--lost", 3, "--scheme", "paper", status=1).stderr
    )
    assert "(missing 0 1 2)" in command("plan", "--code", "4+2", "--lost", "0,1,2", status=1).stderr


def test_plan_tells_what_is_read_and_keeps_its_fields():
    scalar, layered = plan_json("10+4", 3), plan_json("rm_layered:10+4", 0)
    assert (scalar["planes"], scalar["slices"], scalar["traffic"]) == (4, 1, 6.25)
    assert scalar["reads"] == scalar["disk_traffic"] == layered["reads"] == 13
    assert layered["traffic"] == layered["disk_traffic"] == 4 and layered["slices"] == 16
    assert sum(helper["bits"] for helper in layered["helpers"]) == 4 * layered["planes"]
    text = command("plan", "--code", "rm_layered:10+4", "--lost", 0).stdout.decode()
    for line in (r"over GF\(256\)", r" 1 +4 of 16 slices", r"this plan +4\.00 +13 +4\.00"):
        assert re.search(line, text), text


def compare(shape):
    table = json.loads(command("compare", "--json", shape).stdout)
    return {row["code"]: row for row in table["codes"]}, table["advice"]


def test_compare_gives_the_means_of_the_plans():
    rows, _ = compare("4+2")
    assert {"4+2", "rm_layered:4+2", "isa_l_rs_vand_inv:4+2", "jerasure_rs_vand:4+2"} <= {*rows}
    for spec, row in rows.items():
        code = rmec.Code(spec)
        plans = [code.plan([lost]) for lost in range(6)]
        assert row["worst_traffic"] == max(plan.traffic for plan in plans)
        for key in ("traffic", "disk_traffic", "reads"):
            assert row[key] == pytest.approx(mean(getattr(plan, key) for plan in plans))
        assert (row["overhead"], row["survives"], row["traffic_one_away"]) == (0.5, 2, 4)
        assert row["encodes"] == ("_rs_" not in spec)


def test_compare_tries_every_pair_of_a_shallow_layered_code_and_samples_the_others_fairly():
    rows, advice = compare("6+3")
    for spec, error in (("rm_layered:6+3", 1e-9), ("rm_layered:6+3/81", 0.03), ("6+3", 0.03)):
        code, row = rmec.Code(spec), rows[spec]
        away = mean(code.plan([a], unavailable=[b]).traffic for a, b in permutations(range(9), 2))
        two = mean(code.plan(pair).traffic for pair in combinations(range(9), 2))
        assert row["traffic_one_away"] == pytest.approx(away, rel=error) and away < 6
        assert row["traffic_two_lost"] == pytest.approx(two, rel=error) and two < 6
    assert rows["6+3"]["traffic_one_away"] < rows["rm_layered:6+3"]["traffic_one_away"]
    assert "6+3 where helpers are often away" in advice


def test_compare_shows_a_person_the_codes_and_ends_with_advice():
    text = command("compare", " 10 + 4").stdout.decode()
    for line in (
        r"10\+4 +40% +4 +6\.25 +6\.25 +13\.00 +13\.0 +7\.00 +8\.75$",
        r"rm_layered:10\+4 +40% +4 +3\.89 +4\.00 +3\.89 +13\.0 +6\.26 +7\.34$",
        r"rm_layered:10\+4/256 +40% +4 +3\.25 +3\.25 +3\.25",
        r"isa_l_rs_cauchy:10\+4 +40% +4 +6\.\d\d",
        r"Reed-Solomon without traces +40% +4 +10\.00",
    ):
        assert re.search(rf"^  {line}", text, re.M), text
    assert re.match(r"Pick rm_layered:10\+4 for .*, 10\+4 where small reads", text.splitlines()[-1])


def test_compare_says_which_family_lacks_a_shape_and_which_code_survives_less():
    text = command("compare", "2+1").stdout.decode()
    assert re.search(r"^  2\+1 .* fails +fails$", text, re.M) and "No rm_layered:2+1: " in text
    row = compare("2+1")[0]["2+1"]
    assert row["traffic_one_away"] is row["traffic_two_lost"] is None
    assert "save nothing" in text.splitlines()[-1]
    rows, advice = compare("10+6")
    assert not any("layered" in words for words in (*rows, advice))
    assert [rows[spec]["survives"] for spec in ("10+6", "rm(4,2,3)")] == [6, 3]
    assert rows["isa_l_rs_vand:10+6"]["survives"] < 6
