"""A push's receiver gives Swift's sender no bytes but those of the object that it is sending."""
import logging
import types

import pytest
from swift.common.exceptions import DiskFileError, ReplicationException

from rmec.swift.batch.protocol import Name
from rmec.swift.push import receiver as module
from rmec.swift.push.receiver import Parcel, Receiver
from rmec.swift.rebuild.feeds import Bell

ONE, OTHER = (Name(digit * 32, "1700000000.00000") for digit in "ab")


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setattr(module, "spawn", lambda run: None)
    monkeypatch.setattr(module, "name_of", lambda diskfile: diskfile.name)
    daemon = types.SimpleNamespace(_df_router={0: None}, logger=logging.getLogger("push"))
    return Receiver(daemon, {"policy": 0}, {}, (), None, Bell())


def stream_of(receiver, name):
    metadata = {"Content-Length": "2", "X-Object-Sysmeta-Ec-Frag-Index": "0"}
    diskfile = types.SimpleNamespace(name=name, get_datafile_metadata=lambda: metadata)
    return receiver.job["sync_diskfile_builder"]({}, {"backend_index": 1}, diskfile).reader()


def test_another_objects_parcel_of_the_same_time_starts_no_archive(receiver):
    receiver.put(Parcel(*OTHER, b"x"))
    with pytest.raises(DiskFileError):
        stream_of(receiver, ONE)


def test_nor_does_it_end_one(receiver):
    receiver.put(Parcel(*ONE, b"a", False))
    receiver.put(Parcel(*OTHER, b"x"))
    stream = stream_of(receiver, ONE)
    assert next(stream) == b"a"
    with pytest.raises(ReplicationException):
        next(stream)
    assert not receiver.sent
