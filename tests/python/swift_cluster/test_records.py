"""A skip record is open until its object is sound, gone, or no longer on this ring."""
import dataclasses
import shutil

import pytest

from cluster.relay import Fault
from rmec.swift.common.skipped import SkippedObjects
from support import MIB

from .tools import assert_rebuilt, counted, fill, rebuild, spoil


def files(cluster, device="d4"):
    return SkippedObjects({"recon_cache_path": str(cluster.root)}, device)


def toggle_damage(cluster):
    for place, disk in enumerate((0, 1)):
        spoil(cluster.archive_paths(disk, "small")[0], 200 + place, hide=True)


@pytest.fixture
def record(cluster):
    fill(cluster, "small", sizes=[17_000])
    toggle_damage(cluster)
    rebuild(cluster)
    [record] = files(cluster)
    return record


def test_it_stays_however_old_it_is_and_whoever_is_away(cluster, record):
    files(cluster).put(dataclasses.replace(record, first_failed=1, last_failed=1))
    cluster.relays[3].fault = Fault(down=True)
    rebuild(cluster)
    assert [each.path for each in files(cluster)] == [record.path]


def test_it_closes_when_another_neighbour_has_rebuilt_the_object(cluster, record):
    toggle_damage(cluster)
    cluster.reconstruct(2, False)
    assert cluster.archives(3, "small") and not counted(rebuild(cluster), "skipped")
    assert not list(files(cluster))


@pytest.mark.parametrize("method, body", [("DELETE", None), ("PUT", b"new")])
def test_it_closes_when_a_client_has_replaced_the_object(cluster, record, method, body):
    assert cluster.request(method, record.path.removeprefix("/a/"), body)[0] in (201, 204)
    cluster.relays[3].fault = Fault(down=True)
    rebuild(cluster)
    assert not list(files(cluster))


def test_it_closes_when_its_disk_has_left_the_ring(cluster, record):
    shutil.copytree(files(cluster).folder, files(cluster, "gone").folder)
    rebuild(cluster)
    assert not list(files(cluster, "gone")) and list(files(cluster))


def test_disks_that_go_away_in_mid_object_leave_no_record(cluster):
    before = fill(cluster, "isa-l", sizes=[24 * MIB])
    for disk in (6, 7, 8, 9, 10, 12):
        cluster.relays[disk].fault = Fault(cut_after=300_000)
    rebuild(cluster)
    assert not list(files(cluster))
    cluster.heal()
    assert not counted(assert_rebuilt(cluster, before, "isa-l"), "skipped")
