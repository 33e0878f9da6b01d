"""Where outputs go, and who may read them: links, special files, modes and owners."""
import os
import shutil
import stat
import struct
import subprocess

import pytest

from support import Archives, command, flip, noise, plan_json, run

USER = 4321
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")


def spread(archives):
    """Moves each archive to a disk of its own, and leaves a link."""
    disks = []
    for index in range(len(archives.original)):
        disks.append(archives.dir.parent / f"disk{index}")
        disks[index].mkdir()
        archives[index].rename(disks[index] / "part")
        archives[index].symlink_to(f"../disk{index}/part")
    return disks


def all_links(archives):
    return all(path.is_symlink() for path in archives.dir.iterdir())


def traces_for(archives, spec, lost):
    for helper in plan_json(spec, lost)["helpers"]:
        path = archives.dir.parent / f"{helper['index']}.trace"
        command("trace", helper["query"], archives[helper["index"]], path)
        yield path


@pytest.fixture
def small(tmp_path):
    return Archives(tmp_path, "4+2", 25000)


def test_repair_and_rebuild_write_where_the_links_point(small):
    disks = spread(small)
    (disks[0] / "part").unlink()
    (disks[0] / ".part.rmec-KILLED").write_bytes(b"half")
    small.change(4, lambda data: flip(data, 999))
    command("repair", small.dir)
    assert all_links(small) and small.contents() == small.original
    assert os.listdir(disks[0]) == ["part"]

    (disks[1] / "part").unlink()
    command("rebuild", "--code", "4+2", "--lost", 1, small.dir, *traces_for(small, "4+2", 1))
    assert all_links(small) and small.contents() == small.original


def test_encode_writes_through_links_that_were_laid_out_for_it(small):
    for disk in spread(small):
        (disk / "part").unlink()
    command("encode", "--code", "4+2", "--segment-size", 10000, "-", small.dir, input=small.data)
    assert all_links(small) and small.contents() == small.original


def snapshot(folder):
    return {
        path: path.read_bytes() if path.is_file() else stat.S_IFMT(path.lstat().st_mode)
        for path in folder.rglob("*")
    }


OBSTACLES = {
    "a disk that is gone": (lambda path: path.symlink_to("../gone/part"), "gone/part"),
    "a loop": (lambda path: path.symlink_to(path.name), "symbolic links"),
    "a device": (lambda path: path.symlink_to("../null"), "not a plain file"),
    "a pipe": (os.mkfifo, "not a plain file"),
    "a directory": (os.mkdir, "not a plain file"),
    "another stripe": (lambda path: path.symlink_to("../stripe1/0.frag"), "stripe"),
    "a document": (lambda path: path.symlink_to("../notes"), "is a link to"),
}


@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_an_archive_that_cannot_go_where_it_should_goes_nowhere_else(tmp_path, small, obstacle):
    Archives(tmp_path, "4+2", 25000, seed=1)
    (tmp_path / "notes").write_bytes(b"Dear diary\n" * 20)
    (tmp_path / "null").symlink_to(os.devnull)
    traces = list(traces_for(small, "4+2", 0))
    small.remove(0)
    make, reason = OBSTACLES[obstacle]
    make(small[0])
    before = snapshot(tmp_path)
    for words in (("repair",), ("rebuild", "--code", "4+2", "--lost", 0)):
        result = command(*words, small.dir, *traces * (len(words) > 1), status=1)
        assert reason in result.stderr.splitlines()[-1]
    encode = ("encode", "--code", "4+2", "--segment-size", 10000, "-", small.dir)
    assert "0.frag" in command(*encode, input=small.data, status=1).stderr
    assert snapshot(tmp_path) == before
    small.decode()


def test_a_link_to_a_directory_is_followed_and_never_replaced(tmp_path):
    (tmp_path / "link").symlink_to("disk")
    words = ("encode", "--code", "2+1", "-", tmp_path / "link")
    assert "not there; make that first" in command(*words, input=b"text", status=1).stderr
    (tmp_path / "disk").mkdir()
    command(*words, input=b"text")
    assert command("decode", tmp_path / "disk", "-").stdout == b"text"


def test_two_links_to_one_file_are_refused(tmp_path, small):
    small.remove(0, 1)
    small[0].symlink_to("../part")
    small[1].symlink_to(tmp_path / "part")
    assert "a file of its own" in command("repair", small.dir, status=1).stderr
    assert not list(tmp_path.glob("*part*"))


def test_a_result_goes_through_a_chain_of_links_to_a_file_that_is_yet_to_be(tmp_path, small):
    (tmp_path / "far").mkdir()
    (tmp_path / "far/second").symlink_to("file")
    small.out.symlink_to("far/second")
    command("decode", small.dir, "out", cwd=tmp_path)
    assert (tmp_path / "far/file").read_bytes() == small.data
    assert small.out.is_symlink() and (tmp_path / "far/second").is_symlink()


@pytest.mark.parametrize("name, number", [("/dev/stdout", 1), ("/dev/fd/7", 7)])
def test_a_result_joins_what_an_open_descriptor_holds(tmp_path, small, name, number):
    script = f"{{ printf a >&{number}; rmec decode stripe0 {name}; printf z >&{number}; }}"
    run("bash", "-ec", f"{script} {number}> out", cwd=tmp_path)
    assert small.out.read_bytes() == b"a" + small.data + b"z"
    assert command("decode", small.dir, "/dev/stdout").stdout == small.data


def test_a_result_goes_into_a_named_pipe(small):
    os.mkfifo(small.out)
    with subprocess.Popen(["rmec", "decode", small.dir, small.out]) as process:
        assert small.out.read_bytes() == small.data
    assert process.returncode == 0 and small.out.is_fifo()


def rights(*paths):
    return {(s.st_mode & 0o7777, s.st_uid, s.st_gid) for s in map(os.stat, paths)}


def modes(*paths):
    return {mode for mode, _, _ in rights(*paths)}


@pytest.mark.parametrize(
    "mode, umask, expected",
    [(0o600, 0o022, 0o600), (0o640, 0o022, 0o640), (0o644, 0o077, 0o600), (0o4755, 0, 0o644)],
)
def test_nothing_made_from_a_file_is_more_open_than_it(tmp_path, mode, umask, expected):
    (tmp_path / "file").write_bytes(noise(5000))
    (tmp_path / "file").chmod(mode)
    query = plan_json("1+1", 0)["helpers"][0]["query"]
    script = f"""
        rmec encode --code 1+1 file named
        rmec encode --code 1+1 - redirected < file
        rmec decode named out
        rmec trace {query} named/1.frag trace
        rmec rebuild --code 1+1 --lost 0 rebuilt trace"""
    run("sh", "-ec", script, cwd=tmp_path, umask=umask)
    assert modes(*tmp_path.glob("*/*"), tmp_path / "out", tmp_path / "trace") == {expected}


def test_a_new_archive_is_like_its_siblings_whatever_the_umask(small):
    traces = list(traces_for(small, "4+2", 1))
    for index in range(6):
        small[index].chmod(0o664 if index else 0o400)
    small.remove(1)
    command("rebuild", "--code", "4+2", "--lost", 1, small.dir, *traces, umask=0o077)
    small.remove(2)
    small[3].unlink()
    small[3].touch(0o600)
    command("repair", small.dir, umask=0o077)
    assert modes(small[1], small[2], small[3]) == {0o664}


def test_a_file_that_is_replaced_keeps_its_mode_and_its_attributes(small):
    small.change(2, lambda data: flip(data, 999))
    small.out.write_bytes(b"old")
    os.setxattr(small[2], "user.swift.metadata", b"pickle")
    for path in (small[2], small.out):
        path.chmod(0o440)
    command("repair", small.dir)
    command("decode", small.dir, small.out)
    assert modes(small[2], small.out) == {0o440} and small.contents() == small.original
    assert os.getxattr(small[2], "user.swift.metadata") == b"pickle"


def test_an_access_list_does_not_become_the_groups_right(tmp_path):
    """The owner and one more user may read. The mode says 0640, though the group may not."""
    entries = ((1, 6, -1), (2, 4, USER), (4, 0, -1), (0x10, 4, -1), (0x20, 0, -1))
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    (tmp_path / "file").write_bytes(b"secret")
    os.setxattr(tmp_path / "file", "system.posix_acl_access", acl)
    command("encode", "--code", "2+1", "file", "dir", cwd=tmp_path, umask=0o022)
    (tmp_path / "dir/0.frag").unlink()
    command("repair", tmp_path / "dir")
    assert [os.getxattr(p, "system.posix_acl_access") for p in tmp_path.glob("dir/*")] == [acl] * 3


@as_root
def test_what_root_writes_for_a_user_is_the_users(tmp_path):
    file, folder = tmp_path / "file", tmp_path / "dir"
    file.write_bytes(noise(5000))
    file.chmod(0o640)
    os.chown(file, USER, USER + 1)
    command("encode", "--code", "4+2", file, folder, umask=0o022)
    (folder / "0.frag").unlink()
    (folder / "1.frag").write_bytes(b"")
    command("repair", folder)
    command("decode", folder, tmp_path / "out", umask=0o022)
    assert rights(*folder.iterdir(), tmp_path / "out") == {(0o640, USER, USER + 1)}
    assert rights(folder) == {(0o755, USER, USER + 1)}


@as_root
def test_a_user_who_cannot_keep_the_group_gives_its_rights_to_no_other(tmp_path, small):
    small.remove(0)
    for path in (*small.dir.iterdir(), small.dir):
        os.chown(path, USER, USER + 1)
        path.chmod(0o750 if path.is_dir() else 0o640)
    shutil.copy(shutil.which("rmec"), small.dir)
    result = run("./rmec", "repair", ".", cwd=small.dir, user=USER, group=USER, extra_groups=[])
    assert f"should belong to {USER}:{USER + 1}" in result.stderr
    assert rights(small[0]) == {(0o600, USER, USER)}


@as_root
def test_a_users_link_does_not_aim_root_at_a_place_that_is_not_theirs(tmp_path, small):
    (tmp_path / "disk").mkdir(0o755)
    small.remove(0)
    small[0].symlink_to("../disk/part")
    os.lchown(small[0], USER, USER)
    assert "may not write" in command("repair", small.dir, status=1).stderr
    assert not os.listdir(tmp_path / "disk")
    os.chown(tmp_path / "disk", USER, USER)
    command("repair", small.dir)
    assert small.contents() == small.original
