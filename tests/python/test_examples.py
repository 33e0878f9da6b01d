"""The C programs in examples/, built as their opening comments say."""
import re
import shutil

import pytest

import rmec
from support import MIB, SOURCE, command, flip, noise, run

FRAGMENT = rmec.Code("10+4").fragment_size(MIB)


def build(name, folder):
    source = shutil.copy(SOURCE / f"examples/{name}.c", folder)
    line = re.search(r"cc \w+\.c \$\(.*\)", open(source).read())[0]
    run("sh", "-c", f"{line} -Wall -Wextra -Werror", cwd=folder)
    return folder / "a.out"


@pytest.mark.parametrize(
    "name, words",
    [
        ("swap_backend", b"hold this sentence"),
        ("trace_repair", b"; verified"),
        ("demo", b"identical"),
    ],
)
def test_the_examples_work(tmp_path, name, words):
    (tmp_path / "file").write_bytes(noise(2500000))
    assert words in run(build(name, tmp_path), "file", ".", cwd=tmp_path).stdout


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    return build("stream", tmp_path_factory.mktemp("stream"))


def change(folder, indexes, how):
    for index in indexes:
        path = folder / f"{index}.frag"
        path.write_bytes(how(path.read_bytes()))


def swap_two_segments(archive):
    return archive[FRAGMENT : 2 * FRAGMENT] + archive[:FRAGMENT] + archive[2 * FRAGMENT :]


@pytest.mark.parametrize("size", [0, 1, MIB, 2 * MIB + 1])
def test_a_stream_of_any_length_comes_back_and_the_command_reads_it_too(stream, tmp_path, size):
    data = noise(size)
    run(stream, "split", tmp_path, input=data)
    command("verify", tmp_path)
    assert command("decode", tmp_path, "-").stdout == data
    for index in (0, 1, 5, 13):
        (tmp_path / f"{index}.frag").unlink()
    assert run(stream, "join", tmp_path).stdout == data


@pytest.mark.parametrize(
    "how",
    [
        lambda archive: flip(archive, 999),
        lambda archive: flip(archive, 45),
        lambda archive: archive[:FRAGMENT],
        lambda archive: archive[:-1],
        swap_two_segments,
    ],
    ids=["payload", "header", "cut between segments", "cut by a byte", "out of order"],
)
def test_a_stream_survives_damage_to_one_archive_and_fails_if_all_have_it(stream, tmp_path, how):
    data = noise(2 * MIB + 5000)
    run(stream, "split", tmp_path, input=data)
    change(tmp_path, [0], how)
    assert run(stream, "join", tmp_path).stdout == data
    change(tmp_path, range(1, 14), how)
    assert data.startswith(run(stream, "join", tmp_path, status=1).stdout)


def test_a_stream_does_not_overwrite_archives(stream, archives):
    assert "hold no archives" in run(stream, "split", archives.dir, input=b"new", status=1).stderr
    assert archives.contents() == archives.original
