"""Repair across machines: trace and rebuild."""
import pytest

import rmec
from support import Archives, command, earlier_release, flip, plan_json, run


def take_traces(archives, plan, program="rmec"):
    paths = [archives.dir.parent / f"{helper['index']}.trace" for helper in plan["helpers"]]
    for helper, path in zip(plan["helpers"], paths):
        run(program, "trace", helper["query"], archives[helper["index"]], path)
    return paths


@pytest.mark.parametrize(
    "spec, lost, options",
    [
        ("10+4", "3", ()),
        ("10+4", "12,0", ("--unavailable", "5")),
        ("10+4", "1", ("--scheme", "whole")),
        ("10+4", "1", ("--scheme", "paper", "--subfield", "4")),
        ("rm(4,2,2)", "9", ()),
        ("rm(4,2,3)", "2", ("--minimize", "reads")),
        ("10+4", "2", ("--cost", "3=0, 13=50")),
        ("rm_layered:10+4", "3", ()),
        ("rm_layered:10+4/256", "12", ()),
        ("rm_layered:10+4", "3", ("--unavailable", "5")),
        ("rm_layered:4+2", "0,5", ()),
    ],
)
def test_traces_alone_rebuild_the_archive_whatever_the_plan(tmp_path, spec, lost, options):
    archives = Archives(tmp_path, spec, 35000)
    traces = take_traces(archives, plan_json(spec, lost, *options))
    command("rebuild", "--code", spec, "--lost", lost, tmp_path / "new", *reversed(traces))
    assert {path.name: path.read_bytes() for path in (tmp_path / "new").iterdir()} == {
        f"{index}.frag": archives.original[f"{index}.frag"] for index in lost.split(",")
    }


@pytest.mark.parametrize("spec", ["rm_layered:10+4", "rm_layered:10+4/256"])
@pytest.mark.parametrize(
    "lost, options",
    [("3", ("--unavailable", "12")), ("3,7", ()), ("3,7", ("--unavailable", "0"))],
    ids=["one away", "two lost", "both"],
)
def test_a_layered_code_sends_less_than_k_with_more_than_one_gone(tmp_path, spec, lost, options):
    archives = Archives(tmp_path, spec, 1 << 20, segment=1 << 20)
    plan = plan_json(spec, lost, *options)
    traces = take_traces(archives, plan)
    sent = sum(path.stat().st_size for path in traces) / archives.fragment_size
    assert sent == pytest.approx(plan["traffic"], rel=0.01) and sent < 9.9
    archives.remove(*plan["lost"])
    words = ("rebuild", "--code", spec, "--lost", lost, archives.dir, *traces)
    good = traces[4].read_bytes()
    traces[4].write_bytes(flip(good, len(good) // 2))
    assert traces[4].name in command(*words, status=1).stderr
    traces[4].write_bytes(good)
    assert b"is verified" in command(*words).stdout
    assert archives.contents() == archives.original


def test_a_helper_of_release_1_1_refuses_a_list_of_slices_and_serves_the_other_plans(tmp_path):
    old, spec = earlier_release("1.1.0").parents[2] / "bin/rmec", "rm_layered:10+4"
    archives = Archives(tmp_path, spec, 35000)
    query = plan_json(spec, "3,7")["helpers"][0]["query"]
    assert "upgrade rmec" in run(old, "trace", query, archives[0], archives.out, status=1).stderr
    for lost, options in (("3", ()), ("3,7", ("--scheme", "whole"))):
        plan = plan_json(spec, lost, *options)
        traces = take_traces(archives, plan, old)
        archives.remove(*plan["lost"])
        command("rebuild", "--code", spec, "--lost", lost, archives.dir, *traces)
        assert archives.contents() == archives.original


def test_rebuild_refuses_bad_traces_and_writes_nothing(tmp_path, archives):
    traces = take_traces(archives, plan_json("10+4", "3"))
    good = traces[4].read_bytes()
    one = rmec.trace_size(
        archives.fragment_size, bytes.fromhex(plan_json("10+4", "3")["helpers"][4]["query"])
    )

    def refuse(paths, spec="10+4"):
        message = command(
            "rebuild", "--code", spec, "--lost", "3", tmp_path / "new", *paths, status=1
        ).stderr
        assert not (tmp_path / "new").exists()
        return message

    assert "one is missing" in refuse(traces[1:])
    assert "given twice" in refuse(traces + traces[:1])
    assert "written by 10+4" in refuse(traces, "10+6")
    for bad in (
        good[:-1],
        good[: 2 * one],
        b"",
        flip(good, 5),
        flip(good, 2 * one + 300),
        good * 2,
    ):
        traces[4].write_bytes(bad)
        assert traces[4].name in refuse(traces)


def test_rebuild_replaces_its_own_damaged_archive_and_no_other_stripes(tmp_path, archives):
    traces = take_traces(archives, plan_json("10+4", "3"))
    other = Archives(tmp_path, "10+4", 35000, seed=1)
    command("rebuild", "--code", "10+4", "--lost", "3", other.dir, *traces, status=1)
    assert other.contents() == other.original
    archives.change(3, lambda data: flip(data, 500))
    command("rebuild", "--code", "10+4", "--lost", "3", archives.dir, *traces)
    assert archives.contents() == archives.original


def test_a_helper_refuses_its_own_damaged_archive(tmp_path, archives):
    query = plan_json("10+4", "0")["helpers"][0]["query"]
    good = archives[1].read_bytes()
    for bad in (good[:-1], good[: archives.fragment_size], flip(good, 3000), b""):
        command("trace", query, "-", tmp_path / "trace", input=bad, status=1)
        assert not list(tmp_path.glob("*trace*"))
