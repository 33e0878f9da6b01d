"""The rule for which archives belong together, and where their file ends."""
import os
import random
import re
import resource
import subprocess
from itertools import product

import pytest

import rmec
from support import command, flip, noise

SEGMENT = 600
DATA = noise(5 * SEGMENT)
either_kind = pytest.mark.parametrize("numbered", [True, False], ids=["numbered", "unnumbered"])


def fragments_of(folder, data, spec, numbered, crc32=True):
    """For each archive, the list of its fragments. Numbered ones always have CRCs."""
    code = rmec.Code(spec)
    if not numbered:
        segments = [data[at : at + SEGMENT] for at in range(0, len(data), SEGMENT)]
        return [list(row) for row in zip(*(code.encode(s, crc32=crc32) for s in segments))]
    command("encode", "--code", spec, "--segment-size", SEGMENT, "-", folder, input=data)
    size, archives = code.fragment_size(SEGMENT), []
    for index in range(code.n):
        path = folder / f"{index}.frag"
        archive = path.read_bytes()
        archives.append([archive[at : at + size] for at in range(0, len(archive), size)])
        path.unlink()
    return archives


def store(folder, archives, name="{}.frag"):
    paths = [folder / name.format(index) for index in range(len(archives))]
    for path, fragments in zip(paths, archives):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"".join(fragments))
    return paths


def tree(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refusal(folder):
    before = tree(folder)
    command("verify", folder, status=1)
    command("repair", folder, status=1)
    message = command("decode", folder, folder / "out", status=1).stderr
    assert tree(folder) == before
    return message


WRONG_FRAGMENTS = {
    "the previous segment's": lambda ours, theirs, index, place: ours[index][place - 1],
    "the next segment's": lambda ours, theirs, index, place: ours[index][(place + 1) % 5],
    "another archive's": lambda ours, theirs, index, place: ours[index - 1][place],
    "another file's": lambda ours, theirs, index, place: theirs[index][place],
}


def store_with_wrong_fragments(folder, numbered, wrong, places):
    """Archive i gets one at places[i]. Returns the paths, and the sound fragments."""
    ours, theirs = (fragments_of(folder, d, "4+2", numbered) for d in (DATA, DATA[::-1]))
    archives = [list(fragments) for fragments in ours]
    for index, place in enumerate(places):
        archives[index][place] = WRONG_FRAGMENTS[wrong](ours, theirs, index, place)
    return store(folder, archives, "d{}/photo"), ours


@pytest.mark.parametrize(
    "numbered, wrong, places",
    [
        *product([True, False], WRONG_FRAGMENTS, [(1, 2, 3), (1, 3, 4), (1, 2, 3, 4)]),
        *product([True], [*WRONG_FRAGMENTS][:3], [(4, 4, 1, 1, 2, 2)]),
        *product([True], [*WRONG_FRAGMENTS][:2], [(0, 1, 1, 3, 3)]),
        (False, "another archive's", (4, 4, 1, 1, 2, 2)),
        (True, "another file's", (0, 1, 2)),
    ],
    ids=str,
)
def test_a_wrong_fragment_costs_its_own_segment_alone(tmp_path, numbered, wrong, places):
    paths, ours = store_with_wrong_fragments(tmp_path, numbered, wrong, places)
    before = tree(tmp_path)
    result = command("decode", *paths, "-")
    assert result.stdout == DATA
    assert all(f"{path} is foreign" in result.stderr for path in paths[: len(places)])
    command("repair", *paths)
    assert [path.read_bytes() for path in paths] == [b"".join(fragments) for fragments in ours]
    assert {*before.values()} <= {*tree(tmp_path).values()}


@either_kind
@pytest.mark.parametrize("places", [(4, 4, 1, 1, 2, 2), (0, 1, 1, 3, 3)], ids=str)
def test_an_archive_that_may_be_another_files_does_not_decide_a_vote(tmp_path, numbered, places):
    """Up to that vote, these are the bytes of copies that were cut off at different places."""
    paths, _ = store_with_wrong_fragments(tmp_path, numbered, "another file's", places)
    assert "is foreign" in command("decode", *paths, "-", status=1).stderr


@pytest.mark.parametrize("data", [DATA, bytes(len(DATA))], ids=["noise", "zeros"])
@pytest.mark.parametrize(
    "rest",
    [
        lambda rest: rest,
        lambda rest: rest[:2],
        lambda rest: [rest[0][:8]],
        lambda rest: [flip(rest[0], 60)],
        lambda rest: [bytes(len(rest[0])), *rest[1:]],
    ],
    ids=["whole", "two more", "part of a header", "a damaged header", "after a hole"],
)
def test_one_archive_that_goes_on_shows_that_the_others_are_cut_short(tmp_path, data, rest):
    archives = fragments_of(tmp_path, data, "4+2", numbered=False)
    short = [fragments[:1] for fragments in archives]
    short[2] += rest(archives[2][1:])
    store(tmp_path, short)
    assert "2.frag goes on, so they may be cut short" in refusal(tmp_path)


@pytest.mark.parametrize(
    "data, crc32", [(DATA, True), (bytes(1200), False)], ids=["noise", "zeros"]
)
def test_one_more_fragment_shows_it_too_unless_encode_may_have_written_it(tmp_path, data, crc32):
    archives = fragments_of(tmp_path, data, "4+2", numbered=False, crc32=crc32)
    store(tmp_path, [archives[0][:2], *(fragments[:1] for fragments in archives[1:])])
    assert "0.frag goes on, so they may be cut short" in refusal(tmp_path)


@pytest.mark.parametrize("kept", [1, 4, 5, 79, 80, 81])
def test_archives_that_all_end_inside_a_fragment_are_not_a_short_file(tmp_path, kept):
    archives = fragments_of(tmp_path, DATA, "4+2", numbered=False)
    store(tmp_path, [[first, second[:kept]] for first, second, *_ in archives])
    assert "is damaged" in refusal(tmp_path)


def test_archives_whose_last_fragments_are_all_zeroed_are_not_a_short_file(tmp_path):
    archives = fragments_of(tmp_path, DATA, "4+2", numbered=False)
    store(tmp_path, [[first, bytes(len(first))] for first, *_ in archives])
    assert "continues the file" in refusal(tmp_path)


@either_kind
@pytest.mark.parametrize("size", [0, 100, 1500])
@pytest.mark.parametrize("extra", [b"x", b"\n", b"\0", bytes(79)], ids=["x", "LF", "0", "79"])
def test_a_few_bytes_after_every_archive_are_only_damage(tmp_path, numbered, size, extra):
    data = DATA[: size if numbered else size or 1]
    archives = fragments_of(tmp_path, data, "10+4", numbered)
    store(tmp_path, archives)
    original = tree(tmp_path)
    store(tmp_path, [[*fragments, extra] for fragments in archives])
    result = command("decode", tmp_path, "-")
    assert result.stdout == data and result.stderr.count("bytes after its last") == 14
    command("repair", tmp_path)
    assert tree(tmp_path) == original


def version(*places):
    """DATA, with these segments changed."""
    data = DATA
    for place in places:
        data = flip(data, place * SEGMENT)
    return data


@either_kind
@pytest.mark.parametrize("first", [0, 1])
def test_a_version_that_was_passed_over_does_not_finish_the_file(tmp_path, numbered, first):
    ours = fragments_of(tmp_path, DATA, "4+2", numbered)
    old = fragments_of(tmp_path, version(first, 4), "4+2", numbered)
    store(tmp_path, [[*fragments[:4], flip(fragments[4], 60)] for fragments in ours])
    store(tmp_path, old, "{}.frag.old")
    assert "continues the file" in refusal(tmp_path)


@either_kind
@pytest.mark.parametrize("unseen", [1, 2, 3])
def test_a_version_that_lost_a_vote_does_not_win_the_next(tmp_path, numbered, unseen):
    ours = fragments_of(tmp_path, DATA, "4+2", numbered)
    other = fragments_of(tmp_path, version(3, 4), "4+2", numbered)[:4]
    for fragments in other[:unseen]:
        fragments[3] = flip(fragments[3], 60)
    store(tmp_path, [[*fragments[:4], flip(fragments[4], 60)] for fragments in ours], "a{}")
    store(tmp_path, other, "b{}")
    assert "b3 is foreign" in refusal(tmp_path)


def test_the_one_stripe_that_decodes_is_found_in_a_crowd(tmp_path):
    store(tmp_path, [[fragment] for fragment in rmec.Code("3+1").encode(DATA)], "photo.{}")
    code = rmec.Code("2+1")
    for seed in range(8000):
        (tmp_path / f"other{seed}").write_bytes(code.encode(seed.to_bytes(4, "big"))[seed % 3])
    assert command("decode", tmp_path, "-").stdout == DATA


def test_a_folder_of_8000_whole_stripes_is_refused_in_a_few_lines(tmp_path):
    code = rmec.Code("1+1")
    for number in range(8000):
        (tmp_path / str(number)).write_bytes(code.encode(number.to_bytes(4, "big"))[0])
    lines = command("decode", tmp_path, "-", status=1).stderr.splitlines()
    assert len(lines) == 12 and "name the files of one" in lines[0]
    assert " 1 archive of 1+1" in lines[1] and "7990 more stripes" in lines[-1]


@pytest.mark.parametrize("extra", [bytes(80), bytes(512)], ids=["80", "512"])
def test_a_long_tail_on_every_archive_may_be_a_ruined_segment(tmp_path, extra):
    archives = fragments_of(tmp_path, DATA[:100], "4+2", numbered=True)
    paths = store(tmp_path, [[*fragments, extra] for fragments in archives])
    length = int(re.search(r"continues the file at byte (\d+)", refusal(tmp_path))[1])
    for path in paths:
        os.truncate(path, length)
    assert command("decode", tmp_path, "-").stdout == DATA[:100]


def test_a_long_list_of_directories_needs_few_descriptors(tmp_path):
    store(tmp_path, fragments_of(tmp_path, DATA, "4+2", True), "d{}/photo")
    for number in range(6, 100):
        (tmp_path / f"d{number}").mkdir()

    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (20, 20))

    assert command("decode", *tmp_path.iterdir(), "-", preexec_fn=limit).stdout == DATA


def harm(rng, fragments, stranger):
    """Returns an archive with one fault, and whether that may leave it with further fragments."""
    at = rng.randrange(len(fragments))
    head, own, tail = fragments[:at], fragments[at], fragments[at + 1 :]
    return rng.choice(
        [
            ([*head, flip(own, rng.randrange(59)), *tail], False),
            ([*head, flip(own, rng.randrange(80, len(own))), *tail], False),
            ([*head, bytes(len(own)), *tail], False),
            ([*head, rng.choice(fragments), *tail], False),
            ([*head, *stranger[at : at + 1], *tail], False),
            ([*head, *tail], False),
            ([*head, own[1:], *tail], False),
            ([*head, own[: rng.randrange(len(own))]], False),
            (head, False),
            ([*fragments, noise(rng.choice([1, 79, 80, 700]), at)], False),
            ([*head, own, own, *tail], True),
            ([*head, *stranger[at:]], True),
            (fragments + stranger, True),
        ]
    )


@either_kind
@pytest.mark.parametrize("spec", ["4+2", "rm_layered:4+2", "3+3"])
def test_whatever_the_faults_the_file_is_whole_or_the_status_is_not_0(tmp_path, spec, numbered):
    """Another file may lie beside it, and may be the one that wins. Fewer than k archives go on
    with fragments that are not theirs, since nothing tells k of those from a file."""
    rng, code = random.Random(f"{spec} {numbered}"), rmec.Code(spec)
    files = [DATA, DATA[:SEGMENT], DATA[:1900], version(1, 3), version(0, 4), DATA[::-1]]
    encoded = {data: fragments_of(tmp_path, data, spec, numbered) for data in files}
    decoded = 0
    for turn in range(80):
        folder, (data, other) = tmp_path / str(turn), rng.sample(files, 2)
        archives, faults = list(encoded[data]), rng.sample(range(6), rng.randint(1, 6))
        longer = 0
        for index in faults:
            archive, grown = harm(rng, archives[index], encoded[other][index])
            if longer + grown < code.k:
                archives[index], longer = archive, longer + grown
        store(folder, archives, rng.choice(["{}.frag", "part{}"]))
        beside = rng.choice([0, 0, code.k - 1, 6])
        store(folder, encoded[other][:beside], "old{}")

        result = subprocess.run(["rmec", "decode", folder, "-"], capture_output=True)
        assert result.returncode in (0, 1), turn
        if len(faults) < min(code.k, 7 - code.k) and not beside and (numbered or not longer):
            assert result.returncode == 0 or len(data) == SEGMENT and longer, turn
        if result.returncode:
            continue
        decoded += 1
        whole = [data, other] if beside + len(faults) >= code.k else [data]
        assert result.stdout in whole, turn
        if subprocess.run(["rmec", "repair", folder], capture_output=True).returncode == 0:
            command("verify", folder)
            assert command("decode", folder, "-").stdout == result.stdout, turn
    assert decoded > 20
