"""Archives that are wrong under a valid ETag, some of them made from others. None may be passed on,
and while k are sound the object must come back in the same pass."""
import collections
import random
import shutil

import pytest
from pyeclib.ec_iface import ECDriver
from swift.obj.diskfile import read_metadata, write_metadata

from cluster.relay import Fault
from support import MIB, flip

from .tools import assert_rebuilt, counted, fill, quarantined, rebuild, rewrite, spoil

HEADER = 80


def stripes(cluster, policy):
    """Each object's archives, by disk."""
    found = collections.defaultdict(dict)
    for disk in range(cluster.policies[policy].disks):
        for path in cluster.archive_paths(disk, policy):
            found[path.parent.name][disk] = path
    return [found[name] for name in sorted(found)]


def remake(driver, paths, victim, sources):
    """As stock Swift rebuilds an archive: from k others, with no check, under a new ETag."""
    size = driver.get_segment_info(MIB, MIB)["fragment_size"]
    archives = [paths[disk].read_bytes() for disk in sources]
    fragments = (
        driver.reconstruct([archive[at : at + size] for archive in archives], [victim])[0]
        for at in range(0, len(archives[0]), size)
    )
    rewrite(paths[victim], b"".join(fragments))


def conspire(cluster, culprit, followers, at=-70, only=slice(None)):
    """Makes one archive of each object wrong, and rebuilds others from it."""
    driver = ECDriver(ec_type="isa_l_rs_cauchy", k=10, m=4)
    for paths in stripes(cluster, "isa-l")[only]:
        spoil(paths[culprit], at, hide=True)
        sources = [disk for disk in sorted(paths) if disk not in followers][:10]
        for follower in followers:
            remake(driver, paths, follower, sources)


@pytest.mark.parametrize(
    "size, followers, remote",
    [
        (100000, [11], ()),
        (3 * MIB, [11], (12, 13)),
        (3 * MIB, [10], (11, 12, 13)),
        (12 * MIB, [11, 12], (13,)),
    ],
)
def test_archives_that_were_made_from_a_wrong_one_do_not_vouch_for_it(
    cluster, size, followers, remote
):
    before = fill(cluster, "isa-l", sizes=(size, 900))
    conspire(cluster, 4, followers, at=-3)
    cluster.write_rings(remote=remote)
    run = assert_rebuilt(cluster, before, "isa-l")
    assert all(f"/d{disk} (fragment {disk})" in run.log for disk in (4, *followers))
    assert counted(run, "failed") == 0 and quarantined(cluster) == []


def test_a_disk_that_is_avoided_is_still_heard_against_three_that_agree(cluster):
    """It earns that in one partition, and is the only one to dissent in the other."""
    cluster.fill({f"isa-l/{number}": MIB for number in range(16)})
    before = cluster.archives(3, "isa-l")
    driver = ECDriver(ec_type="isa_l_rs_cauchy", k=10, m=4)
    for paths in stripes(cluster, "isa-l"):
        if paths[0].parts[-4] == "0":
            spoil(paths[13], -70, hide=True)
            continue
        spoil(paths[0], -70, hide=True)
        for follower in (11, 12):
            remake(driver, paths, follower, [0, 1, 2, 4, 5, 6, 7, 8, 9, 10])
    cluster.wipe(3, "isa-l")
    # Swift shuffles the partitions, and in one of the two orders 13 is avoided when it counts.
    for _ in range(30):
        run = assert_rebuilt(cluster, before, "isa-l")
        if run.log.index("/d13 is rotten, and is avoided") < run.log.index("/d11 (fragment 11)"):
            return
        cluster.wipe(3, "isa-l")
    pytest.fail("partition 0 never went first")


@pytest.mark.parametrize("policy", ["isa-l", "ours", "layered"])
def test_helpers_that_are_wrong_in_different_segments(cluster, policy):
    """Four of them, so that the archives that are sound throughout are too few."""
    before = fill(cluster, policy, sizes=(4 * MIB, 12 * MIB))
    for paths in stripes(cluster, policy):
        fragment = paths[4].stat().st_size // (4 if paths[4].stat().st_size < MIB else 12)
        for segment, disk in enumerate((4, 9, 7, 12)):
            spoil(paths[disk], (segment + 1) * fragment - 5000, hide=True)
    assert counted(assert_rebuilt(cluster, before, policy), "failed") == 0


@pytest.mark.parametrize("filters", [True, False])
@pytest.mark.parametrize("disk", [0, 4, 5])
def test_with_two_parity_the_md5_tells_which_helper_is_wrong(cluster, disk, filters):
    before = fill(cluster, "words", sizes=(900, 2 * MIB, 6 * MIB))
    for paths in stripes(cluster, "words"):
        spoil(paths[disk], -70, hide=True)
    for each in range(6):
        cluster.set_filter(each, filters)
    assert counted(assert_rebuilt(cluster, before, "words"), "failed") == 0


def test_a_rotten_archive_of_our_own_takes_no_sound_one_to_quarantine(cluster):
    """The only archive #5 lies in the same folder, and the object cannot do without it."""
    before = fill(cluster, "small", sizes=(900, 2 * MIB))
    for paths in stripes(cluster, "small"):
        paths[5].rename(paths[2].with_name(paths[5].name))
        spoil(paths[2], -70)
    lodgers = [path for path in cluster.archive_paths(2, "small") if "#5#" in path.name]
    run = cluster.reconstruct(2, True, rmec_patience=20)
    assert cluster.archives(3, "small") == before, run.log
    assert quarantined(cluster) == [2, 2]
    for path in lodgers:  # Swift may have sent it home since.
        assert path.exists() or any(path.name == a.name for a in cluster.archive_paths(5, "small"))


@pytest.mark.parametrize("filters", [True, False])
def test_a_disk_that_had_another_index_for_one_object_is_asked_for_the_next(cluster, filters):
    before = fill(cluster, "small", sizes=[MIB] * 6)
    for number, paths in enumerate(stripes(cluster, "small")):
        if number % 2:
            paths[0].unlink()
            paths[5].rename(paths[0].with_name(paths[5].name))
        else:
            paths[5].unlink()
    cluster.relays[5].fault = Fault(down=True)
    for disk in range(6):
        cluster.set_filter(disk, filters)
    run = cluster.reconstruct(4, True, rmec_patience=20)
    assert cluster.archives(3, "small") == before, run.log


def test_a_local_archive_without_the_objects_size_is_no_obstacle(cluster):
    before = fill(cluster, "isa-l", sizes=(0, 900, MIB, 2 * MIB + 7))
    for path in map(str, cluster.archive_paths(4, "isa-l")):
        metadata = read_metadata(path)
        del metadata["X-Object-Sysmeta-Ec-Content-Length"]
        write_metadata(path, metadata)
    assert "unusable" not in assert_rebuilt(cluster, before, "isa-l").log


def test_what_a_full_disk_refuses_is_not_counted_as_rebuilt(cluster):
    before = fill(cluster, "isa-l", sizes=(0, 900, MIB, 12 * MIB))
    with cluster.full(3):
        run = rebuild(cluster)
    # Swift 2.30 lets a full disk take the empty archive, and 2.35 does not.
    taken = list(cluster.archives(3, "isa-l").values())
    assert taken in ([], [b""])
    assert [counted(run, what) for what in ("rebuilt from traces", "from whole", "failed")] == [
        0, len(taken), 4 - len(taken)
    ]
    assert_rebuilt(cluster, before, "isa-l")


def test_two_thousand_objects_with_up_to_three_wrong_helpers_each_all_come_back(cluster):
    rng = random.Random(18)
    sizes = rng.choices([100, 4096, 17000, 400000, MIB + 99], [40, 40, 17, 2.5, 0.5], k=2000)
    cluster.fill({f"isa-l/{number}": size for number, size in enumerate(sizes)})
    before = cluster.archives(3, "isa-l")
    driver = ECDriver(ec_type="isa_l_rs_cauchy", k=10, m=4)
    for paths in stripes(cluster, "isa-l"):
        shutil.rmtree(paths.pop(3).parent)
        victims = rng.sample(sorted(paths), rng.choices(range(4), [4, 3, 2, 1])[0])
        for turn, victim in enumerate(victims):
            if turn and rng.random() < 0.5:
                sound = [disk for disk in paths if disk not in victims]
                remake(driver, paths, victim, [victims[0], *sound[:9]])
            else:
                content = paths[victim].read_bytes()
                rewrite(paths[victim], flip(content, HEADER + rng.randrange(10)))
    cluster.wipe(3, "isa-l")
    run = assert_rebuilt(cluster, before, "isa-l")
    assert counted(run, "failed") == 0 and counted(run, "bad helpers") > 1000
    assert counted(run, "rebuilt from traces") + counted(run, "from whole") == len(before) == 2000
