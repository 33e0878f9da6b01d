"""Settings, and what the reconstructor remembers. None of these needs a cluster."""
import dataclasses
import time
import types

import pytest

from rmec.swift.common import devices, skipped
from rmec.swift.common.devices import Devices, Trouble
from rmec.swift.common.settings import BadSetting
from rmec.swift.common.skipped import Skipped, SkippedObjects
from rmec.swift.rebuild.crew import distance_cost
from rmec.swift.rebuild.settings import Settings


@pytest.mark.parametrize(
    "text, size",
    [("7", 7), ("7 b", 7), ("64K", 65536), ("4MiB", 4 << 20), ("2 gb", 2 * 10**9), ("1kib", 1024)],
)
def test_a_size_may_have_a_unit(text, size):
    assert Settings.read({"rmec_min_archive_size": text}).min_archive_size == size


@pytest.mark.parametrize(
    "name, texts",
    [
        ("rmec_min_archive_size", ("", "0", "K", "-1", "1.5M", "1T", "1iB", "1Ki", "9" * 5000)),
        ("rmec_plan_cache_size", ("0", "many", "1K", "9" * 5000)),
        ("rmec_patience", ("", "-1", "nan", "inf", "1s")),
        ("rmec_objects_per_second", ("", "-1", "nan")),
        ("rmec_bytes_per_second", ("", "-1", "fast")),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, texts):
    for text in texts:
        with pytest.raises(BadSetting, match=name):
            Settings.read({name: text})


@pytest.fixture
def clock(monkeypatch):
    clock = types.SimpleNamespace(now=1000.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(devices, "time", clock)
    return clock


@pytest.fixture
def device():
    return Devices()[{"replication_ip": "127.0.0.1", "replication_port": 1, "device": "d8"}]


def test_a_device_is_avoided_ever_longer_and_trusted_again_once_it_has_served(clock, device):
    waits = []
    for _ in range(8):
        waits.append(device.suffer(Trouble.ABSENT))
        assert device.avoided is Trouble.ABSENT and device.suffer(Trouble.ABSENT) == 0
        clock.now += waits[-1]
        assert not device.avoided
    assert waits == [5, 10, 20, 40, 80, 160, 300, 300]
    for _ in range(4):
        device.served()
    assert device.suffer(Trouble.ABSENT) == 5


def test_trouble_with_single_objects_does_not_condemn_a_device(clock, device):
    assert [device.suffer(Trouble.ROTTEN) for _ in range(3)] == [0, 0, 5]


def test_a_device_that_took_no_batches_is_tried_again(clock, device):
    assert device.takes_batches
    device.note_batch_version(0)
    assert not device.takes_batches
    clock.now += 60
    assert device.takes_batches


@pytest.mark.parametrize(
    "there, cost",
    [
        ({}, 0),
        ({"id": 2}, 1),
        ({"id": 2, "replication_ip": "127.0.1.2"}, 4),
        ({"id": 2, "replication_ip": "127.0.1.2", "zone": 2}, 8),
        ({"id": 2, "replication_ip": "127.0.1.2", "region": 2}, 80),
    ],
)
def test_a_byte_costs_more_the_further_it_comes(there, cost):
    here = {"id": 1, "region": 1, "zone": 1, "replication_ip": "127.0.1.1"}
    assert distance_cost(here, {**here, **there}, 10) == cost


def record(path, failing_for=0, waited=0):
    last = time.time() - waited
    return Skipped(1, 0, path, "1700000000.00000", 3, "why", last - failing_for, last)


def test_the_record_of_skipped_objects_is_bounded_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(skipped, "MOST_RECORDS", 3)
    objects = SkippedObjects({"recon_cache_path": str(tmp_path)}, "d4")
    assert list(objects) == []
    for number in range(3):
        objects.put(record(f"/a/c/\N{SNOWMAN}/{number}", waited=10**8))
    with pytest.raises(OSError, match="3 such records already"):
        objects.put(record("/a/c/further"))
    assert sorted(entry.path[-1] for entry in objects) == ["0", "1", "2"]
    for file, damage in zip(objects.folder.iterdir(), ("", "[1]", '{"policy": 1}')):
        file.write_text(damage)
    assert list(objects) == []
    objects.put(dataclasses.replace(record("/a/c/odd"), segment="3"))
    assert list(objects) == []


def test_the_waits_between_retries_double_up_to_the_interval():
    assert record("/a/c/o").is_due(3600)
    assert not record("/a/c/o", failing_for=100, waited=90).is_due(3600)
    assert record("/a/c/o", failing_for=100, waited=101).is_due(3600)
    assert record("/a/c/o", failing_for=10**5, waited=3601).is_due(3600)
    assert record("/a/c/o", failing_for=100, waited=-500).is_due(3600)
