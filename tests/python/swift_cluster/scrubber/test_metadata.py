"""Archives of one timestamp whose metadata disagrees about the object."""
import os
import shutil

from swift.obj.diskfile import read_metadata, write_metadata

from support import earlier_release

from .scrubbing import (
    SIZE,
    archive,
    everything,
    files,
    hash_of,
    moved,
    owner,
    plant,
    put,
    quarantined,
    scrub,
)

MD5, LENGTH = "X-Object-Sysmeta-Ec-Etag", "X-Object-Sysmeta-Ec-Content-Length"
CHANGES = (
    {MD5: "0" * 32},
    {MD5: None},
    {MD5: ""},
    {LENGTH: "0"},
    {LENGTH: str(SIZE + 1)},
    {LENGTH: str(10**18)},
    {LENGTH: "-1"},
    {LENGTH: None},
    {"X-Object-Sysmeta-Ec-Segment-Size": "7"},
)


def relabel(cluster, path, disk, change):
    """Returns what the scrubber should say of it."""
    file = str(archive(cluster, path, disk))
    metadata = {**read_metadata(file), **change}
    write_metadata(file, {key: value for key, value in metadata.items() if value is not None})
    return path, disk, disk, 0


def all_metadata(cluster):
    return {name: read_metadata(str(cluster.root / "disks" / name)) for name in files(cluster)}


def test_the_majority_counts_and_the_odd_archive_is_named_and_healed(cluster):
    """It is first in line, or further on. Archive 5 shows that the object is still checked."""
    cases = [
        (put(cluster, f"small/{number}-{step}"), step, change)
        for number, change in enumerate(CHANGES)
        for step in (0, 2)
    ]
    empty = put(cluster, "small/empty", 0)
    original = files(cluster), all_metadata(cluster)
    wrong = [relabel(cluster, empty, owner(empty), {LENGTH: "5"})]
    for path, step, change in cases:
        wrong += [relabel(cluster, path, owner(path) + step, change), plant(cluster, path, 5)]
    run = scrub(cluster, "--heal")
    assert (run.named, run.counts["errors"]) == (sorted(wrong), 0)
    assert f"its metadata has MD5 {'0' * 32} and length {SIZE}, and most archives" in run.log
    assert (files(cluster), all_metadata(cluster)) == original
    assert quarantined(cluster) == moved(*wrong)


def test_what_cannot_be_told_or_mended_is_reported_and_stays(cluster):
    tied, misled, garbled, foreign, shared = (put(cluster, f"small/{n}") for n in range(5))
    for disk in range(3):
        relabel(cluster, tied, disk, CHANGES[0])
    for disk in range(4):
        relabel(cluster, misled, disk, CHANGES[0])
    os.setxattr(archive(cluster, garbled, owner(garbled)), "user.swift.metadata", b"garbled")
    # Another upload, with the same timestamp.
    shutil.copy2(archive(cluster, shared, 3), archive(cluster, foreign, 3))
    # A sound archive lies behind an odd one.
    relabel(cluster, shared, 2, CHANGES[1])
    host, guest = archive(cluster, shared, 2), archive(cluster, shared, 4)
    guest.rename(host.with_name(guest.name))
    sound = host.read_bytes()

    run = scrub(cluster, "--heal")
    assert run.named == [(foreign, 3, 3, 0), (shared, 2, 2, 0)]
    assert (quarantined(cluster), host.read_bytes()) == (moved((shared, 2)), sound)
    for words in (
        (tied, "disagree about its MD5 or length, with no majority"),
        (misled, "do not give its MD5"),
        (hash_of(garbled), "left in place: its metadata is beyond repair"),
        (foreign, "it may be of another upload"),
    ):
        assert any(all(word in line for word in words) for line in run.log.splitlines()), words


def test_among_old_nodes_an_absurd_length_is_reported_and_the_pass_goes_on(cluster):
    path = put(cluster, "small/o")
    relabel(cluster, path, owner(path), {LENGTH: str(10**18)})
    before = everything(cluster)
    with cluster.object_server("rmec-old", range(6), python_path=earlier_release("1.1.0")):
        run = scrub(cluster, "--heal")
    assert [finding[:2] for finding in run.named] == [(path, owner(path))]
    assert (run.counts["unchecked_archives"], everything(cluster)) == (6, before)
