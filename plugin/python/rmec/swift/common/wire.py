"""What the filter and the reconstructor agree on."""
from typing import Iterable, Iterator

# Holds the query, in hexadecimal. The filter repeats it in its answer, and a server without the
# filter does not. The proxy's gatekeeper strips every X-Backend header from clients.
QUERY_HEADER = "X-Backend-Rmec-Query"

# Goes with a query whose answer the asker verifies. The helper then does not hash its archive.
VERIFIED_HEADER = "X-Backend-Rmec-Verified"

# Goes with the 503 for a partition that the disk is refilling itself.
REFILL_HEADER = "X-Backend-Rmec-Refill"

# Goes with a REPLICATE: for so many seconds, the disk is to take ssync for this partition alone.
AHEAD_HEADER = "X-Backend-Rmec-Ahead"
MOST_AHEAD_SECONDS = 60

# The bytes of a fragment's header, under every backend.
HEADER_SIZE = 80

# Fragments that are smaller than this are read, traced and sent several at a time.
_BLOCK_BYTES = 256 << 10


def segments_per_block(fragment_size: int) -> int:
    return max(_BLOCK_BYTES // fragment_size, 1)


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
