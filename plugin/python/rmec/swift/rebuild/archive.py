"""The object that is being rebuilt."""
from __future__ import annotations

import json
from typing import Any

from swift.common.header_key_dict import HeaderKeyDict
from swift.common.utils import Timestamp

import rmec


def _length_for(code: rmec.Code, policy: Any, object_size: int) -> int:
    whole, rest = divmod(object_size, policy.ec_segment_size)
    return int(whole * policy.fragment_size + (code.fragment_size(rest) if rest else 0))


class Archive:
    """As the local fragment describes it. Raises TypeError or ValueError if it does not."""

    def __init__(self, daemon: Any, code: rmec.Code, job: dict[str, Any], diskfile: Any) -> None:
        metadata = HeaderKeyDict(diskfile.get_datafile_metadata())
        self.daemon = daemon
        self.policy = job["policy"]
        self.partition: int = job["partition"]
        self.path: str = diskfile.get_datafile_metadata()["name"]
        self.timestamp: str = Timestamp(metadata["X-Timestamp"]).internal
        self.object_etag: str = metadata["X-Object-Sysmeta-Ec-Etag"]
        self.local_index = int(metadata["X-Object-Sysmeta-Ec-Frag-Index"])
        self.length = int(metadata["Content-Length"])
        # Helpers are read only this far, and each segment up to there would pass its checks.
        due = _length_for(code, self.policy, int(metadata["X-Object-Sysmeta-Ec-Content-Length"]))
        if self.length != due:
            raise ValueError(f"it has {self.length} bytes, and the object's size calls for {due}")
        self.fragment_size: int = self.policy.fragment_size
        # An empty archive counts as one segment, so that its helpers are still asked.
        self.segments = max(-(-self.length // self.fragment_size), 1)
        self.request_headers: dict[str, str] = {
            **daemon.headers,
            "X-Backend-Storage-Policy-Index": str(int(self.policy)),
            "X-Backend-Replication": "True",
            "X-Backend-Fragment-Preferences": json.dumps(
                [{"timestamp": self.timestamp, "exclude": []}]
            ),
        }
        self.bytes_fetched = 0

    def __str__(self) -> str:
        return f"{self.path} policy#{int(self.policy)}"

    def piece_size(self, segment: int, query: bytes | None = None) -> int:
        """Of a segment's fragment, or of its trace."""
        size = min(self.fragment_size, self.length - segment * self.fragment_size)
        return rmec.trace_size(size, query) if query else size
