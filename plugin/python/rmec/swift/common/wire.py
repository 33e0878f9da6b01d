"""What the filter and the reconstructor agree on."""
from typing import Iterable, Iterator

# Holds the query, in hexadecimal. The filter repeats it in its answer, and a server without the
# filter does not. The proxy's gatekeeper strips every X-Backend header from clients.
QUERY_HEADER = "X-Backend-Rmec-Query"


def regroup(chunks: Iterable[bytes], size: int) -> Iterator[bytes]:
    """Cuts a stream into pieces of `size` bytes; the last may be shorter."""
    pending = bytearray()
    for chunk in chunks:
        pending += chunk
        while len(pending) >= size:
            yield bytes(memoryview(pending)[:size])
            del pending[:size]
    if pending:
        yield bytes(pending)
