"""Wrong archives are named, and a heal brings back the original disks."""
import shutil
from types import SimpleNamespace
from urllib.parse import quote

import pytest
from swift.obj.diskfile import read_metadata

from cluster import Cluster, Policy
from cluster.config import partition_of
from cluster.relay import Fault
from rmec.swift.common.skipped import SkippedObjects
from support import MIB, noise

from ..tools import rewrite
from .conftest import emptied
from .scrubbing import (
    HEADER,
    SEGMENT,
    archive,
    everything,
    files,
    folder,
    fragment_size,
    hash_of,
    moved,
    plant,
    put,
    quarantined,
    recon,
    reconstruct,
    scrub,
)

SMALL = ("small", "small-trace", "small-layered")

# Each of these stores objects, yields their paths, damages them, and yields what is then wrong.


def what_stock_swift_rebuilt_from_a_wrong_helper(cluster):
    """Five archives then agree, and the signatures blame the sixth, which is sound."""
    path = put(cluster, "small/framed")
    yield [path]
    helper = plant(cluster, path, 1)
    cluster.wipe(3, "small")
    cluster.relays[5].fault = Fault(down=True)
    cluster.reconstruct(4, ours=False)
    cluster.heal()
    yield [helper, (path, 3, 3, 1)]


def data_and_parity_under_every_kind_of_code(cluster):
    cases = {
        put(cluster, f"{policy}/{name}"): disks
        for policy in ("cauchy", "trace", "layered", "plane")
        for name, disks in (("data", [3]), ("parity", [12]), ("three", [0, 5, 11]))
    }
    cases[put(cluster, "words/parity")] = [5]
    yield cases
    plant(cluster, "cauchy/parity", 12, segment=2)
    yield [plant(cluster, path, disk, disk % 4) for path, disks in cases.items() for disk in disks]


def one_lost_and_another_wrong_at_4_2(cluster):
    cases = {
        put(cluster, f"{policy}/lost-{lost}"): (lost, wrong)
        for policy in SMALL
        for lost, wrong in ((0, 1), (1, 5), (4, 2), (5, 4))
    }
    yield cases
    for path, (lost, _) in cases.items():
        shutil.rmtree(folder(cluster, path, lost))
    yield [plant(cluster, path, wrong, segment=2) for path, (_, wrong) in cases.items()]


def several_wrong_at_the_same_place(cluster):
    cases = {
        put(cluster, f"{policy}/{'-'.join(map(str, disks))}"): disks
        for policy, sets in (
            *((policy, [(0, 3), (1, 4), (4, 5)]) for policy in SMALL),
            ("cauchy", [(2, 7, 12), (0, 1, 2, 4)]),
            ("trace", [(3, 10)]),
        )
        for disks in sets
    }
    yield cases
    yield [plant(cluster, path, disk) for path, disks in cases.items() for disk in disks]


def damage_that_is_not_a_flipped_byte_of_data(cluster):
    kinds = ("header", "padding", "short", "long", "neighbour", "stranger", "swapped")
    groups = [[put(cluster, f"{policy}/{kind}") for kind in kinds] for policy in SMALL]
    yield sum(groups, [])
    wrong = []
    for header, padding, short, long, neighbour, stranger, swapped in groups:
        wrong.append(plant(cluster, header, 0, segment=2, at=5))
        # The MD5 does not cover it, but the parity does.
        last = archive(cluster, padding, 3)
        size = fragment_size(last)
        payload = int.from_bytes(last.read_bytes()[3 * size + 4 :][:4], "little")
        wrong.append(plant(cluster, padding, 3, segment=3, at=HEADER + payload - 1))
        whole = archive(cluster, swapped, 2).read_bytes()
        for path, segment, content in (
            (short, 2, archive(cluster, short, 2).read_bytes()[: 2 * size]),
            (long, 3, archive(cluster, long, 2).read_bytes() + b"\0"),
            (neighbour, 0, archive(cluster, neighbour, 1).read_bytes()),
            (stranger, 0, archive(cluster, header, 2).read_bytes()),
            (swapped, 0, whole[size : 2 * size] + whole[:size] + whole[2 * size :]),
        ):
            rewrite(archive(cluster, path, 2), content)
            wrong.append((path, 2, 2, segment))
    yield wrong


def sizes_from_nothing_to_several_requests(cluster):
    sizes = {"empty": 0, "byte": 1, "even": 2 * SEGMENT, "many": 1100 * SEGMENT}
    yield [put(cluster, f"small/{name}", size) for name, size in sizes.items()]
    yield [
        plant(cluster, "small/byte", 0, segment=0, at=HEADER),
        plant(cluster, "small/even", 5, segment=1),
        plant(cluster, "small/many", 4, segment=1099),
    ]


def copies_of_a_duplicated_index(cluster):
    sets = ([], [1], [10], [2, 8], [0, 1, 2, 9, 10])
    cases = {put(cluster, f"twice/{number}"): disks for number, disks in enumerate(sets)}
    yield cases
    yield [plant(cluster, path, disk, disk % 4) for path, disks in cases.items() for disk in disks]


CASES = (
    what_stock_swift_rebuilt_from_a_wrong_helper,
    data_and_parity_under_every_kind_of_code,
    one_lost_and_another_wrong_at_4_2,
    several_wrong_at_the_same_place,
    damage_that_is_not_a_flipped_byte_of_data,
    sizes_from_nothing_to_several_requests,
    copies_of_a_duplicated_index,
)


def of(paths, by_name):
    hashes = set(map(hash_of, paths))
    return {name: value for name, value in by_name.items() if name.split("/")[-2] in hashes}


@pytest.fixture(scope="module")
def story(scrubbed_cluster):
    """All the cases share one scrub, one heal and one rebuild, since daemons are slow to start."""
    cluster, story = emptied(scrubbed_cluster), SimpleNamespace(cases={})
    for case in CASES:
        steps = case(cluster)
        paths = list(next(steps))
        story.cases[case] = paths, of(paths, files(cluster)), next(steps)
    for hashes in cluster.root.glob("disks/*/objects-*/*/hashes.pkl"):
        hashes.unlink()

    before, story.damaged = everything(cluster), files(cluster)
    story.report = scrub(cluster)
    story.report_changed_nothing = everything(cluster) == before
    story.heal = scrub(cluster, "--heal")
    story.quarantined = quarantined(cluster)
    story.healed, story.kept = files(cluster), files(cluster, "quarantined/**/*")
    reconstruct(cluster)
    story.rebuilt = files(cluster)
    story.last = scrub(cluster)
    return story


@pytest.mark.parametrize("case", CASES)
def test_they_are_named_quarantined_and_restored(story, case):
    paths, original, wrong = story.cases[case]
    for run in (story.report, story.heal):
        assert [finding for finding in run.named if finding[0] in paths] == sorted(wrong)
    hashes = set(map(hash_of, paths))
    assert [place for place in story.quarantined if place[1] in hashes] == moved(*wrong)
    assert of(paths, story.rebuilt) == original != of(paths, story.damaged)
    assert of(paths, story.healed) == {name: original[name] for name in of(paths, story.damaged)}


def test_nothing_changes_without_heal_and_nothing_is_deleted_with_it(story):
    assert story.report_changed_nothing
    replaced = [old for name, old in story.damaged.items() if story.healed[name] != old]
    assert sorted(story.kept.values()) == sorted(replaced)


def test_the_counters_add_up(story):
    wrong = sum(len(wrong) for _, _, wrong in story.cases.values())
    names = ("wrong_archives", "quarantined", "unchecked_archives", "unresolved_objects", "errors")
    assert [story.report.counts[name] for name in names] == [wrong, 0, 12, 0, 0]
    assert [story.heal.counts[name] for name in names[:2]] == [wrong, wrong]
    assert [story.last.counts[name] for name in names] == [0] * 5


def test_an_encrypted_object():
    policies = [Policy("secret", "isa_l_rs_cauchy", 4, 2, SEGMENT)]
    with Cluster(policies, encrypted=True, settings={"conn_timeout": 5}) as cluster:
        data = noise(3 * SEGMENT, 1)
        cluster.put("secret/o", data)
        original = files(cluster)
        assert data[:64] not in archive(cluster, "secret/o", 0).read_bytes()
        wrong = [plant(cluster, "secret/o", disk) for disk in (0, 5)]
        assert scrub(cluster, "--heal").named == wrong
        assert (files(cluster), quarantined(cluster)) == (original, moved(*wrong))
        assert cluster.request("GET", "secret/o") == (200, data)


def test_an_archive_on_a_handoff_is_compared_too(cluster):
    path = put(cluster, next(f"spread/{n}" for n in range(99) if not partition_of(f"spread/{n}")))
    plant(cluster, path, 2)
    place = folder(cluster, path, 2)
    place.parents[2].rename(cluster.disk(9) / place.parents[2].name)
    run = scrub(cluster, "--heal")
    assert (run.named, run.counts["checked_archives"]) == ([(path, 9, 2, 1)], 6)
    assert quarantined(cluster) == moved((path, 9))


def test_a_healed_archive_has_its_metadata_and_passes_swifts_audit(cluster):
    path = put(cluster, "small/ü %2F?&")
    assert cluster.request("POST", quote(path), headers={"X-Object-Meta-Hue": "red"})[0] == 202
    original = files(cluster, "objects-*/**/*.[dm][ae]ta")
    assert len(original) == 12
    metadata = read_metadata(str(archive(cluster, path, 2)))
    plant(cluster, path, 2)
    assert cluster.audit() == []
    scrub(cluster, "--heal")
    assert files(cluster, "objects-*/**/*.[dm][ae]ta") == original
    assert read_metadata(str(archive(cluster, path, 2))) == metadata
    cluster.audit()
    assert (quarantined(cluster), files(cluster, "tmp*/*")) == (moved((path, 2)), {})


def test_an_object_that_the_reconstructor_skipped_is_seen_to_and_then_rebuilt(cluster):
    """Disk 4 takes it, though it falls to another."""
    path = put(cluster, "small/skipped")
    original = files(cluster)
    cluster.wipe(3, "small")
    wrong = plant(cluster, path, 1, segment=2)
    # With k left, only the MD5 shows that anything is amiss.
    cluster.relays[5].fault = Fault(down=True)
    cluster.reconstruct(4, ours=True, rmec_min_archive_size=1)
    record = SkippedObjects({"recon_cache_path": cluster.root}, "d4")
    assert [skipped.path for skipped in record] == [f"/a/{path}"]

    scrub(cluster, "--heal", "--devices", "d4")
    assert recon(cluster)["d4"]["damage"][0]["unresolved"] == "its archives do not give its MD5"
    assert (quarantined(cluster), len(list(record))) == ([], 1)

    cluster.heal()
    assert scrub(cluster, "--heal", "--devices", "d4").named == [wrong]
    assert (quarantined(cluster), list(record)) == (moved(wrong), [])
    reconstruct(cluster)
    assert files(cluster) == original


def test_a_clean_scrub_of_16_mib_objects_sends_under_a_hundredth(cluster):
    put(cluster, "large/o", 16 * MIB)
    stored = sum(map(len, files(cluster).values()))
    run = scrub(cluster)
    assert (run.named, run.counts["checked_archives"], run.counts["bytes_read"]) == ([], 14, stored)
    assert 0 < run.counts["bytes_received"] < run.total < stored / 100

    # Nor does it take more to name one archive among fourteen.
    wrong = plant(cluster, "large/o", 6, segment=9)
    run = scrub(cluster)
    assert (run.named, run.total < stored / 100) == ([wrong], True)
