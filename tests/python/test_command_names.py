"""An archive is known by its header, wherever it lies and whatever lies beside it."""
import json
import os
import random
import shutil
import struct
import subprocess

import pytest
from pyeclib.ec_iface import ECDriver

import rmec
from support import Archives, command, flip, noise, plan_json

SEGMENT = 4000
DATA = noise(10000)
STOCK = "isa_l_rs_cauchy:4+2"


def archives_of(data, spec="4+2"):
    """As Swift writes them: no checksums, and no numbers on the segments."""
    coder = ECDriver(ec_type="isa_l_rs_cauchy", k=4, m=2) if spec == STOCK else rmec.Code(spec)
    segments = [data[at : at + SEGMENT] for at in range(0, len(data), SEGMENT)]
    return [b"".join(fragments) for fragments in zip(*map(coder.encode, segments))]


def lay_out(folder, name, archives):
    paths = [folder / name(index) for index in range(len(archives))]
    for path, archive in zip(paths, archives):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(archive)
    return paths


def tree(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def swift(stamp="1700000000.00000"):
    return lambda index: f"{stamp}#{index}#d.data"


def numbered(index):
    return f"{index}.frag"


NAMES = {
    "Swift's": swift(),
    "Swift's, not yet durable": lambda i: f"1700000000.00000#{i}.data",
    "from 1": lambda i: f"{i + 1}.frag",
    "padded": lambda i: f"photo 2024.jpg.{i:03}",
    "with another number": lambda i: f"v1-{i}-of-5",
    "hidden and odd": lambda i: f".%s\n\"é{i}",
    "swapped": lambda i: f"{(2, 1, 0, 3, 4, 5)[i]}.frag",
    "reversed": lambda i: f"{5 - i}.frag",
}


@pytest.mark.parametrize("spec", ["4+2", STOCK])
@pytest.mark.parametrize("names", NAMES)
def test_a_directory_is_read_and_restored_under_any_names(tmp_path, names, spec):
    paths = lay_out(tmp_path, NAMES[names], archives_of(DATA, spec))
    (tmp_path / "README").write_text("What these files are\n" * 50)
    (tmp_path / "1700000001.00000.meta").touch()
    (tmp_path / "sub").mkdir()
    (tmp_path / "stale link").symlink_to("nowhere")
    os.mkfifo(tmp_path / "pipe")
    original, code = tree(tmp_path), ("--code", spec) * (spec == STOCK)
    assert command("verify", *code, tmp_path).stderr == ""
    for harm in (
        lambda: paths[0].unlink(),
        lambda: paths[5].write_bytes(b""),
        lambda: paths[2].write_bytes(flip(original[paths[2]], 4)),
        lambda: (paths[3].unlink(), paths[1].write_bytes(original[paths[1]][:-9])),
    ):
        harm()
        command("verify", *code, tmp_path, status=1)
        assert spec == STOCK or command("decode", tmp_path, "-").stdout == DATA
        command("repair", *code, tmp_path)
        assert tree(tmp_path) == original


def test_names_without_a_rule_get_a_numbered_sibling(tmp_path):
    archives = archives_of(DATA)
    paths = lay_out(tmp_path, ["ant", "bee", "cat", "dog", "eel", "3.frag"].__getitem__, archives)
    paths[1].unlink()
    paths[3].unlink()
    before = tree(tmp_path)
    assert "fragment 3 is missing" in command("verify", tmp_path, status=1).stderr
    assert b"/1.frag\n" in command("repair", tmp_path).stdout
    new = {tmp_path / "1.frag": archives[1], tmp_path / "0.frag": archives[3]}
    assert tree(tmp_path) == {**before, **new}
    command("verify", tmp_path)


@pytest.mark.parametrize("name", ["disk{0}/object", "disk{0}/{0}.frag", "d{1}/17.5#{0}#d.data"])
def test_a_list_of_files_or_directories_is_restored_to_the_disk_that_lacks_one(tmp_path, name):
    paths = lay_out(tmp_path, lambda i: name.format(i, i * 5 % 6), archives_of(DATA))
    original = tree(tmp_path)
    assert command("decode", *reversed(paths), paths[0], "-").stdout == DATA
    command("verify", *paths)
    for operands in (paths, [path.parent for path in paths]):
        paths[2].unlink()
        assert "missing" in command("verify", *operands, status=1).stderr
        assert "warning:" not in command("repair", *operands).stderr
        assert tree(tmp_path) == original

    paths[2].unlink()
    result = command("repair", *tree(tmp_path))
    if name.startswith("disk"):
        assert tree(tmp_path) == original
    else:
        assert "to a disk of its own" in result.stderr
        assert sorted(tree(tmp_path).values()) == sorted(original.values())


def test_a_file_that_was_left_off_the_list_is_not_touched(archives):
    listed = [archives[index] for index in range(13)]
    archives.change(13, lambda data: b"mine")
    before = archives.contents()
    assert "13.frag, which exists but was not named" in command("repair", *listed, status=1).stderr
    assert archives.contents() == before
    command("repair", *listed, archives.out)
    assert archives.out.read_bytes() == archives.original["13.frag"]


def test_what_was_not_meant_as_a_files_name_does_not_become_one(tmp_path):
    paths = lay_out(tmp_path, "disk{0}/object/part{0}".format, archives_of(DATA))
    original, folders = tree(tmp_path), [path.parent for path in paths]
    assert "name its directory" in command("repair", paths[0], status=1).stderr
    shutil.rmtree(folders[2])
    assert "disk2/object: No such" in command("repair", *folders, status=1).stderr
    assert command("decode", *folders, "-").stdout == DATA
    folders[2].mkdir()
    command("repair", *paths[:2], folders[2] / "part*", *paths[3:])
    assert tree(tmp_path) == original


def test_a_new_archive_without_swifts_metadata_is_pointed_out(tmp_path):
    paths = lay_out(tmp_path, swift(), archives_of(DATA))
    for path in paths:
        os.setxattr(path, "user.swift.metadata", b"pickle")
    paths[0].unlink()
    paths[1].write_bytes(flip(paths[1].read_bytes(), 4))
    [warning] = [s for s in command("repair", tmp_path).stderr.splitlines() if "quarantine" in s]
    assert paths[0].name in warning


def test_a_list_without_a_result_overwrites_nothing(archives):
    (archives.dir / "notes").write_text("mine")
    archives.change(13, lambda data: flip(data, 4))
    archives[13].rename(archives.dir / "last")
    before = archives.contents()
    for last in ("notes", "last", "12.frag"):
        command("decode", *map(archives.__getitem__, range(12)), archives.dir / last, status=1)
    command("decode", archives.dir, archives.dir / "last", status=1)
    assert archives.contents() == before


RUINS = {
    "sound": lambda archive: archive,
    "first sector zeroed": lambda archive: bytes(512) + archive[512:],
    "all zeroed": lambda archive: bytes(len(archive)),
    "zeroed and cut": lambda archive: bytes(512) + archive[512:-9],
}


@pytest.mark.parametrize("size", [3000, len(DATA)], ids=["one segment", "three"])
@pytest.mark.parametrize("ruin", RUINS)
@pytest.mark.parametrize("disks", ["012345", "abcdef"])
def test_a_forgotten_result_does_not_cost_the_last_archive(tmp_path, disks, ruin, size):
    paths = lay_out(tmp_path, lambda i: f"d{disks[i]}/photo", archives_of(DATA[:size]))
    paths[5].write_bytes(RUINS[ruin](paths[5].read_bytes()))
    before = tree(tmp_path)
    if ruin == "sound" or (size > 3000 and ruin != "all zeroed"):
        assert "holds fragments" in command("decode", *paths, status=1).stderr
    else:
        assert "photo.foreign1" in command("decode", *paths).stderr
        assert paths[5].read_bytes() == DATA[:size]
        paths[5].with_suffix(".foreign1").replace(paths[5])
    assert tree(tmp_path) == before

    out = tmp_path / "result"
    for words in (("-o", out, *paths), (*paths, "--output", out), (*paths, out)):
        out.write_bytes(b"an earlier result")
        command("decode", *words)
        assert tree(tmp_path) == {**before, out: DATA[:size]}


@pytest.mark.parametrize("old", [b"", b"a short one", DATA[::-1]], ids=["empty", "short", "long"])
def test_a_result_may_have_the_name_that_the_archives_have(tmp_path, old):
    paths = lay_out(tmp_path, "disk{}/photo".format, archives_of(DATA))
    paths.pop(2).unlink()
    before, out = tree(tmp_path), tmp_path / "back/photo"
    out.parent.mkdir()
    out.write_bytes(old)
    command("decode", *paths, out)
    kept = {out.with_suffix(".foreign1"): old} if old == b"a short one" else {}
    assert tree(tmp_path) == {**before, out: DATA, **kept}


def test_no_result_replaces_an_archive_that_has_only_lost_its_start(tmp_path):
    paths = lay_out(tmp_path, "d{}/photo".format, archives_of(DATA))
    paths[5].write_bytes(RUINS["first sector zeroed"](paths[5].read_bytes()))
    before, query = tree(tmp_path), plan_json("4+2", 1)["helpers"][0]["query"]
    for words in (("decode", *paths[:5], "-o"), ("trace", query, paths[0])):
        assert "holds fragments" in command(*words, paths[5], status=1).stderr
    assert "one of the archives" in command("decode", *paths, "-o", paths[5], status=1).stderr
    assert tree(tmp_path) == before


def test_a_result_that_is_named_as_such_may_replace_a_file_beside_the_archives(archives):
    paths, out = [archives[index] for index in range(14)], archives.dir / "result"
    out.write_text("an earlier result")
    command("decode", *paths, out, status=1)
    command("decode", *paths, "-o", out)
    assert out.read_bytes() == command("decode", "-o", "-", archives.dir).stdout == archives.data


GENERATIONS = {
    "another size": noise(300, 1),
    "the same size": noise(len(DATA), 1),
    "the same start": DATA[:-1] + b"!",
    "longer": DATA + noise(5000, 1),
}


@pytest.mark.parametrize("spec", ["4+2", STOCK])
@pytest.mark.parametrize("other", GENERATIONS)
@pytest.mark.parametrize("style", ["swift", "plain"])
def test_two_whole_stripes_are_a_choice_and_a_remnant_is_not(tmp_path, style, other, spec):
    names = "b.{}".format, "a.{}".format
    if style == "swift":
        names = swift(), swift("1600000000.00000")
    ours = lay_out(tmp_path, names[0], archives_of(DATA, spec))
    theirs = lay_out(tmp_path, names[1], archives_of(GENERATIONS[other], spec))
    original, code = tree(tmp_path), ("--code", spec)
    ours[1].unlink()
    before = tree(tmp_path)
    for verb in ("verify", "repair"):
        assert "name the files of one" in command(verb, *code, tmp_path, status=1).stderr
    command("decode", tmp_path, tmp_path / "out", status=1)
    assert tree(tmp_path) == before
    command("repair", *code, *ours[:1], *ours[2:])
    assert tree(tmp_path) == original

    for path in theirs[:4]:
        path.unlink()
        del original[path]
    ours[4].unlink()
    assert spec == STOCK or command("decode", tmp_path, "-").stdout == DATA
    assert theirs[4].name in command("repair", *code, tmp_path).stderr
    assert tree(tmp_path) == original
    command("verify", *code, tmp_path)


@pytest.mark.parametrize("spec", ["4+2", STOCK])
@pytest.mark.parametrize("other", GENERATIONS)
def test_the_numbered_archives_are_the_directorys_stripe(tmp_path, other, spec):
    ours = lay_out(tmp_path, numbered, archives_of(DATA, spec))
    lay_out(tmp_path, "{}.frag.old".format, archives_of(GENERATIONS[other], spec))
    original = tree(tmp_path)
    ours[4].unlink()
    assert spec == STOCK or command("decode", tmp_path, "-").stdout == DATA
    command("repair", "--code", spec, tmp_path)
    assert tree(tmp_path) == original
    command("verify", "--code", spec, tmp_path)

    for path in ours[:3]:
        path.unlink()
    command("decode", tmp_path, "-", status=1)


def test_a_backup_does_not_cost_a_stripe_its_claim_to_the_directory(tmp_path):
    ours, theirs = archives_of(DATA, "1+2"), archives_of(DATA[::-1], "1+2")
    lay_out(tmp_path, ["0.frag", "1.frag.bak", "2.frag"].__getitem__, [*ours[:2], theirs[2]])
    assert "as many fragments" in command("decode", tmp_path, "-", status=1).stderr


@pytest.mark.parametrize("spec, spliced", [("1+2", 2), ("3+4", 4), ("rm_layered:2+3", 3)])
def test_a_majority_that_goes_on_with_another_file_is_no_reason_to_follow(tmp_path, spec, spliced):
    archives, other = Archives(tmp_path, spec, 25000), Archives(tmp_path, spec, 25000, seed=1)
    at = archives.fragment_size
    for index in range(spliced):
        archives.change(index, lambda data: data[:at] + other[index].read_bytes()[at:])
    assert "several stripes" in archives.refuse()
    archives.remove(*range(spliced))
    archives.decode()


def test_k_archives_that_go_on_with_another_file_are_followed_as_the_limits_say(tmp_path):
    archives, other = Archives(tmp_path, "4+2", 25000), Archives(tmp_path, "4+2", 25000, seed=1)
    at = archives.fragment_size
    for index in range(4):
        archives.change(index, lambda data: data[:at] + other[index].read_bytes()[at:])
    result = command("decode", archives.dir, "-")
    assert result.stdout == archives.data[:10000] + other.data[10000:]
    assert "5.frag is foreign" in result.stderr


def test_a_stripe_that_has_lost_its_start_does_not_finish_anothers(tmp_path):
    old = DATA[::-1]
    lay_out(tmp_path, numbered, [flip(archive, 4) for archive in archives_of(DATA)])
    lay_out(tmp_path, "{}.frag.old".format, archives_of(old))
    assert command("decode", tmp_path, "-").stdout == old


def test_a_code_picks_its_stripe(tmp_path):
    lay_out(tmp_path, "a{}".format, archives_of(DATA))
    lay_out(tmp_path, "b{}".format, archives_of(DATA[::-1], "3+2"))
    lay_out(tmp_path, "c{}".format, archives_of(DATA[1:], "rm_layered:4+2"))
    assert command("decode", "--code", "rm_layered:4+2", tmp_path, "-").stdout == DATA[1:]
    assert command("decode", "--code", "4+2", tmp_path, "-").stdout == DATA
    assert "5 archives of 3+2" in command("decode", tmp_path, "-", status=1).stderr
    assert command("decode", "--code", "3+2", tmp_path, "-").stdout == DATA[::-1]
    assert "by 3+2, not by 5+5" in command("verify", "--code", "5+5", tmp_path, status=1).stderr


@pytest.mark.parametrize("other", GENERATIONS)
def test_an_untagged_archive_that_disagrees_is_kept(tmp_path, other):
    paths = lay_out(tmp_path, numbered, archives_of(DATA, STOCK))
    original, stranger = tree(tmp_path), archives_of(GENERATIONS[other], STOCK)[5]
    paths[5].write_bytes(stranger)
    command("repair", "--code", STOCK, tmp_path)
    assert tree(tmp_path) == {**original, tmp_path / "5.frag.foreign1": stranger}
    assert command("verify", "--code", STOCK, tmp_path).stderr == ""


def test_a_backup_makes_up_for_damage_and_is_only_read(tmp_path):
    archives = Archives(tmp_path, "4+2", 25000)
    backup = shutil.copytree(archives.dir, tmp_path / "backup")
    for index in range(6):
        path = (archives.dir if index < 3 else backup) / f"{index}.frag"
        path.write_bytes(flip(path.read_bytes(), 500))
    before = tree(backup)
    archives.refuse()
    assert command("decode", archives.dir, backup, "-").stdout == archives.data
    outcome = json.loads(command("repair", "--json", archives.dir, backup).stdout)
    assert outcome["rebuilt"] == [0, 1, 2]
    assert archives.contents() == archives.original and tree(backup) == before


def test_a_crowd_of_other_archives_needs_no_descriptors_and_few_words(tmp_path):
    for seed in range(300):
        (tmp_path / f"other{seed}").write_bytes(archives_of(noise(50, seed))[seed % 6])
    lay_out(tmp_path, swift(), archives_of(DATA))
    result = subprocess.run(
        ["sh", "-c", "ulimit -n 20; rmec decode . -"], cwd=tmp_path, capture_output=True
    )
    assert result.stdout == DATA and b"290 more files" in result.stderr


def test_a_ruined_header_beside_an_overlong_archive_is_repaired_in_place(tmp_path):
    paths = lay_out(tmp_path, lambda i: f"{(3, 5, 1, 0, 2, 4)[i]}.frag", archives_of(DATA))
    original = tree(tmp_path)
    paths[0].write_bytes(original[paths[0]] + b"x")
    paths[3].write_bytes(flip(original[paths[3]], 4))
    paths[1].unlink()
    command("repair", tmp_path)
    command("verify", tmp_path)
    assert sorted(tree(tmp_path).values()) == sorted(original.values())


def test_a_repair_fails_if_it_promotes_a_damaged_copy(tmp_path):
    """Only with fragments 3 and 4 back do most of the names follow a rule."""
    archives = archives_of(DATA[:100], "2+3")
    lay_out(tmp_path, ["0.frag", "ant", "bee", "3.frag", "4.frag"].__getitem__, archives)
    for name in ("3.frag", "4.frag"):
        (tmp_path / name).write_bytes(b"")
    (tmp_path / "cat").write_bytes(archives[0])
    (tmp_path / "1.frag").write_bytes(flip(archives[1], 4))
    assert "run rmec repair again" in command("repair", tmp_path, status=1).stderr
    command("repair", tmp_path)
    command("verify", tmp_path)


def make_a_mess(rng, folder, archives, strangers):
    name = rng.choice([numbered, numbered, swift(), "part{}".format])
    size = 80 + sum(struct.unpack_from("<II", archives[0], 4))
    order = rng.sample(range(6), 6) if rng.random() < 0.3 else range(6)
    paths = lay_out(folder / "s", lambda index: name(order[index]), archives)
    for _ in range(rng.randint(1, 4)):
        index = rng.randrange(6)
        path, old = paths[index], archives[index]
        other = rng.choice(strangers)[rng.choice([index, rng.randrange(6)])]
        # No check covers a header's padding, or the release that it names.
        at = rng.choice([0, size]) + rng.choice([rng.randrange(59), rng.randrange(80, size)])
        content = rng.choice(
            [None, b"", other, rng.choice(archives), flip(old, at)]
            + [old[: rng.randrange(len(old))], old + b"x", old]
        )
        where = rng.choice(["here", "here", "link", "beside"])
        if where != "beside":
            path.unlink(missing_ok=True)
        if where == "link":
            path.symlink_to(folder / f"disk{index}")
        if content is not None:
            (path.with_name(path.name + "~") if where == "beside" else path).write_bytes(content)


@pytest.mark.parametrize("spec", ["4+2", "rm_layered:4+2", STOCK])
def test_whatever_the_mess_a_repair_loses_nothing_and_its_success_is_real(tmp_path, spec):
    rng, archives = random.Random(spec), archives_of(DATA, spec)
    strangers = [archives_of(data, spec) for data in GENERATIONS.values()]
    sound = {*archives, *(archive for stripe in strangers for archive in stripe)}
    repaired = 0
    for turn in range(100):
        folder = tmp_path / str(turn)
        make_a_mess(rng, folder, archives, strangers)
        before, links = tree(folder), [path for path in folder.glob("s/*") if path.is_symlink()]
        words = ["--code", spec, folder / "s"]
        result = subprocess.run(["rmec", "repair", "--json", *words], capture_output=True)
        after = tree(folder)
        assert sound & {*before.values()} <= {*after.values()}, turn
        assert all(path.is_symlink() for path in links), turn
        if result.returncode:
            assert result.returncode == 1 and after == before, turn
            continue
        repaired += 1
        command("verify", *words)
        if json.loads(result.stdout)["sources_verified"]:
            assert {*archives} <= {*after.values()}, turn
    assert repaired > 50


@pytest.mark.parametrize(
    "occupant, reason",
    [
        (lambda: archives_of(DATA[:8000])[4], "holds fragment 4"),
        (lambda: archives_of(DATA)[1], "another stripe"),
        (lambda: archives_of(DATA[:7999] + b"!")[1], "another stripe"),
    ],
    ids=["renumbered", "longer", "the same start"],
)
def test_rebuild_overwrites_no_sound_archive(tmp_path, occupant, reason):
    paths = lay_out(tmp_path / "s", numbered, archives_of(DATA[:8000]))
    for helper in plan_json("4+2", 1)["helpers"]:
        command("trace", helper["query"], paths[helper["index"]], tmp_path / f"t{helper['index']}")
    paths[1].write_bytes(occupant())
    before = tree(tmp_path)
    words = ("rebuild", "--code", "4+2", "--lost", 1, tmp_path / "s", *tmp_path.glob("t?"))
    assert reason in command(*words, status=1).stderr
    assert tree(tmp_path) == before
