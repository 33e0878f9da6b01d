"""A read of ours that finds a bad file moves that file, and nothing else of its folder."""
import contextlib
import errno
import http.client
import logging
import os
import shutil

import pytest
from swift.common.storage_policy import ECStoragePolicy
from swift.obj.diskfile import ECDiskFileManager, read_metadata

import rmec
from rmec.swift.common.archive_file import ArchiveFile

from ..tools import spoil
from .scrubbing import SEGMENT, archive, files, get_archive, put, quarantined, wait_until

LOGGER = logging.getLogger(__name__)
LOGGER.increment = lambda _: None

DAMAGE = {
    "rot": lambda file: spoil(file, 100),
    "header": lambda file: spoil(file, 5, hide=True),
    "length": lambda file: file.write_bytes(file.read_bytes()[:-1]),
    "metadata": lambda file: os.setxattr(file, "user.swift.metadata", b"garbled"),
}


def with_a_guest(cluster, policy):
    """Archive 5, in whose folder lie the only archive 2 and a .meta file."""
    path = put(cluster, f"{policy}/o")
    cluster.request("POST", path, headers={"X-Object-Meta-Colour": "red"})
    file, guest = archive(cluster, path, 5), archive(cluster, path, 2)
    guest.rename(file.with_name(guest.name))
    return path, file, set(os.listdir(file.parent)) - {file.name}


def assert_moved_alone(cluster, file, others):
    assert set(os.listdir(file.parent)) == others
    assert [name.split("/")[-1] for name in files(cluster, "quarantined/**/*")] == [file.name]
    assert file.parents[1].name in (file.parents[2] / "hashes.invalid").read_text()


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("traced", [False, True])
@pytest.mark.parametrize("policy", ["small", "small-layered"])
def test_the_filter_moves_the_bad_file_alone(cluster, policy, traced, damage):
    path, file, others = with_a_guest(cluster, policy)
    DAMAGE[damage](file)
    (file.parents[2] / "hashes.invalid").unlink()
    code = rmec.Code("isa_l_rs_cauchy:4+2" if policy == "small" else "rm_layered:4+2")
    headers = {"X_Backend_Rmec_Query": code.witness_query.hex()} if traced else {}
    with contextlib.suppress(http.client.IncompleteRead):
        get_archive(cluster, file, path, **headers)
    wait_until(lambda: not file.exists())
    assert_moved_alone(cluster, file, others)


def opened(file, wrap=lambda reader: reader, **options):
    """As the reconstructor opens it, but under a Swift that is set not to hash."""
    index = int(file.parents[3].name.split("-")[1])
    policy = ECStoragePolicy(
        index, "p", ec_type="isa_l_rs_cauchy", ec_ndata=4, ec_nparity=2, ec_segment_size=SEGMENT
    )
    manager = ECDiskFileManager({"devices": str(file.parents[5]), "mount_check": "no"}, LOGGER)
    diskfile = manager.diskfile_cls.from_hash_dir(
        manager, str(file.parent), str(file.parents[4]), file.parents[2].name, policy
    )
    diskfile._name = read_metadata(str(file))["name"]
    reader = diskfile.open().reader()
    reader._init_checks = lambda: None
    return ArchiveFile(wrap(reader), file.stat().st_size, policy.fragment_size, **options)


@pytest.mark.parametrize("damage", ["rot", "header", "length"])
def test_an_audit_hashes_by_itself_and_moves_the_bad_file_alone(cluster, damage):
    _, file, others = with_a_guest(cluster, "small")
    with contextlib.closing(opened(file)) as sound:
        assert sound.audit() is True
        assert b"".join(sound.checked()) == file.read_bytes()
    with contextlib.closing(opened(file)) as bad:
        DAMAGE[damage](file)
        (file.parents[2] / "hashes.invalid").unlink()
        assert bad.audit() is False
    assert_moved_alone(cluster, file, others)


def test_an_audit_leaves_the_archive_that_has_replaced_the_bad_one(cluster):
    file = archive(cluster, put(cluster, "small/o"), 5)
    sound = shutil.copy2(file, cluster.root / "sound")
    spoil(file, 100)
    with contextlib.closing(opened(file)) as bad:
        sound.rename(file)
        assert bad.audit() is False
    assert file.exists() and quarantined(cluster) == []


def test_unknown_is_not_sound(cluster, monkeypatch):
    file = archive(cluster, put(cluster, "small/o"), 5)
    etag = read_metadata(str(file))["ETag"]

    def fail(*_):
        raise OSError(errno.ENOMEM, "no memory")

    with contextlib.closing(opened(file)) as unread, monkeypatch.context() as patch:
        patch.setattr(os, "preadv", fail)
        assert unread.audit() is None
    assert opened(file, iter).audit() is None
    assert opened(file, iter, etag=etag).audit() is True
    spoil(file, 100)
    assert opened(file, iter, etag=etag).audit() is False
    assert quarantined(cluster) == []


def test_a_rotten_archive_that_cannot_be_moved_gets_no_whole_answer(cluster):
    path = put(cluster, "small/o")
    file = archive(cluster, path, 5)
    spoil(file, 100)
    (cluster.disk(5) / "quarantined").touch()
    try:
        query = rmec.Code("isa_l_rs_cauchy:4+2").witness_query.hex()
        assert get_archive(cluster, file, path, X_Backend_Rmec_Query=query)[0].status == 422
    finally:
        (cluster.disk(5) / "quarantined").unlink()
