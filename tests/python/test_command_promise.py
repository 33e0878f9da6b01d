"""The command is never wrong where release 1.1.0 refused, and never refuses what it did right."""
import random
import shutil
import subprocess
from itertools import product

import pytest

from support import command, earlier_release, flip, noise
from test_command_rule import DATA, SEGMENT, either_kind, fragments_of, refusal, store, version


@pytest.fixture(scope="module")
def earlier():
    return earlier_release("1.1.0").parents[3] / "rmec"


def decoded_by(program, operands):
    """The file, or None for a refusal."""
    result = subprocess.run([program, "decode", *operands, "-"], capture_output=True)
    assert result.returncode in (0, 1), result.stderr
    return None if result.returncode else result.stdout


def ruined(fragment):
    return flip(fragment, 20)


@either_kind
@pytest.mark.parametrize("unseen", [(2,), (2, 3)])
def test_two_versions_are_not_joined_across_a_segment_that_they_share(tmp_path, numbered, unseen):
    old, new = (fragments_of(tmp_path, d[:2400], "2+2", numbered) for d in (DATA, version(1, 3)))
    archives = old[:2] + new[2:]
    archives[1][1] = ruined(archives[1][1])
    for index in unseen:
        archives[index][3] = ruined(archives[index][3])
    store(tmp_path, archives)
    assert "0.frag is foreign" in refusal(tmp_path)


@either_kind
def test_copies_that_were_cut_off_at_different_places_are_not_joined(tmp_path, numbered):
    new, old = (fragments_of(tmp_path, d, "4+2", numbered) for d in (DATA, DATA[::-1]))
    store(tmp_path, [n[:at] + o[at:] for n, o, at in zip(new, old, (1, 1, 2, 2, 5, 5))])
    assert "as many fragments" in refusal(tmp_path)


@either_kind
def test_an_archive_that_lost_a_vote_does_not_tie_the_next(tmp_path, numbered):
    ours, theirs = (fragments_of(tmp_path, d, "2+2", numbered) for d in (DATA, DATA[::-1]))
    store(tmp_path, [a[:at] + b[at:] for a, b, at in zip(ours, theirs, (3, 4, 5, 5))])
    assert command("decode", tmp_path, "-").stdout == DATA


def test_swifts_archives_that_are_whole_outlast_those_that_are_a_segment_short(tmp_path):
    archives = fragments_of(tmp_path, DATA, "2+2", numbered=False, crc32=False)
    paths = store(tmp_path, [archives[0][:-1], archives[1][:-1], *archives[2:]])
    assert command("decode", tmp_path, "-").stdout == DATA
    command("repair", tmp_path)
    assert [path.read_bytes() for path in paths] == [b"".join(archive) for archive in archives]


FILES = [
    DATA,
    DATA[::-1],
    DATA[:SEGMENT],
    DATA[1:SEGMENT],
    DATA[:1900],
    version(1, 3),
    version(0, 4),
    version(3, 4),
]


def harm(rng, own, other, sibling):
    """An archive with one fault, which may be that it is another file's."""
    at = rng.randrange(len(own))
    head, fragment, tail = own[:at], own[at], own[at + 1 :]
    return rng.choice(
        [
            other,
            [*head, *other[at:]],
            [*head, *other[at : at + 1], *tail],
            [*head, rng.choice(own), *tail],
            [*head, *sibling[at : at + 1], *tail],
            [*head, flip(fragment, rng.randrange(80, len(fragment))), *tail],
            [*head, bytes(len(fragment)), *tail],
            [*head, *tail],
            [*head, fragment[: rng.randrange(len(fragment))]],
            head,
            [*own, noise(rng.choice([1, 79, 80, 700]), at)],
            own + own,
            own + other,
            own + sibling,
            [],
        ]
    )


def make_a_mess(rng, folder, ours, theirs):
    """Returns the operands."""
    n, archives = len(ours), [list(archive) for archive in ours]
    for index in rng.sample(range(n), rng.randint(0, n)):
        stale = rng.random() < 0.25
        harmed = harm(rng, ours[index], theirs[index], ours[index - 1])
        archives[index] = list(theirs[index] if stale else harmed)
    for archive in rng.choices(archives, k=rng.randrange(4)):
        at = rng.randrange(len(archive) + 1)
        archive[at : at + 1] = [ruined(f) for f in archive[at : at + 1] if len(f) > 80]
    paths = store(folder, archives, rng.choice(["{}.frag", "part{}"]))
    paths += store(folder, theirs[: rng.choice([0, 0, 0, 1, n])], "old{}")
    return rng.choice([[folder], paths])


def goes_on(folder, archives, fragments):
    """Whether a file has the start of another fragment of its index, after the end of `archives`.
    1.1.0 could stop there, which gave a short file if all the others had been cut."""
    end, starts = len(b"".join(archives[0])), {fragment[:8] for fragment in fragments}
    contents = [path.read_bytes() for path in folder.iterdir()]
    return any(s in c[end:] for c in contents for s in starts if s[:4] == c[:4])


KINDS = {"encode": (True, True), "Swift": (False, False), "Swift with CRCs": (False, True)}
SPECS = ["1+2", "2+2", "2+3", "4+2", "rm_layered:4+2"]
TURNS = 80

# 1.1.0 refused the last archive of such a stripe, even a sound one.
UNCOMPARED = ("1+2", "Swift with CRCs")


@pytest.mark.parametrize("spec, kind", [c for c in product(SPECS, KINDS) if c != UNCOMPARED])
def test_whatever_the_faults_the_command_does_as_well_as_1_1_0(tmp_path, earlier, spec, kind):
    rng = random.Random(f"{spec} {kind}")
    encoded = {data: fragments_of(tmp_path, data, spec, *KINDS[kind]) for data in FILES}
    fragments = [f for archives in encoded.values() for archive in archives for f in archive]
    right = refused = 0
    for turn in range(TURNS):
        folder, files = tmp_path / str(turn), rng.sample(FILES, 2)
        operands = make_a_mess(rng, folder, *map(encoded.get, files))
        then, now = decoded_by(earlier, operands), decoded_by("rmec", operands)
        if then is None:
            refused += 1
            assert now in [None, *files], turn
        elif then in files:
            right += 1
            marked = kind == "encode" and len(then) > SEGMENT
            unsure = not marked and goes_on(folder, encoded[then], fragments)
            assert now == then or (now is None and unsure), turn
        shutil.rmtree(folder)
    assert min(right, refused) > TURNS / 10
