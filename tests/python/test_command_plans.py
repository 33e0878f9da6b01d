"""What the command says of a code's costs."""
import re

from support import command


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
