"""What the command claims about other backends' archives, which have no tag."""
import json
import subprocess

import pytest

from support import command, corpus_stripe, flip, noise, plan_json
from test_foreign import BACKENDS, jerasure_stripe, stock

WARNING = "no later check of these archives can tell"


def store(folder, fragments, lost=()):
    folder.mkdir(exist_ok=True)
    for index, fragment in enumerate(fragments):
        if index not in lost:
            (folder / f"{index}.frag").write_bytes(fragment)
    return folder


def rebuild(folder, spec, lost, *options):
    traces = []
    for helper in plan_json(spec, lost, *options)["helpers"]:
        traces.append(folder / f"{helper['index']}.trace")
        command("trace", helper["query"], folder / f"{helper['index']}.frag", traces[-1])
    return command("rebuild", "--code", spec, "--lost", lost, folder / "new", *traces)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_repair_from_exactly_k_warns_that_rot_will_never_show(tmp_path, backend):
    code, driver = stock(backend, "4+2")
    fragments = driver.encode(noise(5000))
    store(tmp_path, [flip(fragments[0], 500), *fragments[1:]], lost=(1, 5))
    assert b"may be wrong too" in command("verify", "--code", code.spec, tmp_path, status=1).stdout

    result = rebuild(tmp_path, code.spec, "1,5")
    assert WARNING in result.stderr and b"unverified" in result.stdout
    result = command("repair", "--json", "--code", code.spec, tmp_path)
    outcome = json.loads(result.stdout)
    assert WARNING in result.stderr and not outcome["verified"] and not outcome["sources_verified"]
    assert (tmp_path / "1.frag").read_bytes() != fragments[1]


def test_there_is_no_warning_where_a_spare_archive_or_a_tag_checks(tmp_path, archives):
    code, driver = stock("isa_l_rs_cauchy", "4+2")
    folder = store(tmp_path / "stock", driver.encode(noise(5000)), lost=[1])
    assert rebuild(folder, code.spec, 1).stderr == ""
    result = command("repair", "--code", code.spec, folder)
    assert "warning:" not in result.stderr and b"is verified" in result.stdout
    archives.remove(0, 1, 2, 3)
    result = command("repair", archives.dir)
    assert "warning:" not in result.stderr and b"match the stripe's tag" in result.stdout


def test_one_segment_without_a_spare_is_enough_for_the_warning(tmp_path):
    code, driver = stock("isa_l_rs_cauchy", "4+2")
    archives = [a + b for a, b in zip(driver.encode(noise(4000)), driver.encode(noise(900, 1)))]
    store(tmp_path, [archives[0][:-1], *archives[1:]], lost=[3])
    assert WARNING in command("repair", "--code", code.spec, tmp_path).stderr
    assert [(tmp_path / f"{index}.frag").read_bytes() for index in range(6)] == archives


@pytest.mark.parametrize("size", [4800, 4801])
@pytest.mark.parametrize("w", [8, 32])
@pytest.mark.parametrize("lost", [(), (0,), (5,), (4, 5), (3, 4), (3, 4, 5), (0, 1, 2)])
def test_jerasure_with_another_w_is_never_called_verified_and_w_is_named(tmp_path, w, size, lost):
    fragments = jerasure_stripe(3, 3, w, noise(size))
    store(tmp_path, fragments, lost)
    words = ["rmec", "repair", "--code", "jerasure_rs_vand:3+3", tmp_path]
    result = subprocess.run(words, capture_output=True, text=True)
    assert "w = 16" in result.stderr
    assert "is verified" not in result.stdout and "sound" not in result.stdout
    assert "tag" not in result.stdout
    kept = {path.read_bytes() for path in tmp_path.iterdir()}
    assert all(fragments[index] in kept for index in range(6) if index not in lost)


def test_archives_of_isa_l_rs_vand_inv_are_repaired(tmp_path):
    code, fragments = corpus_stripe("v1-isa_l_rs_vand_inv-10-4")
    command("repair", "--code", code.spec, store(tmp_path, fragments, lost=[2]))
    assert (tmp_path / "2.frag").read_bytes() == fragments[2]
