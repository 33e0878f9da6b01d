"""Reads past the page cache give the file's bytes, at any alignment."""
import pytest

from rmec.swift.disk.direct import BLOCK_BYTES, pieces_of
from support import noise


@pytest.mark.parametrize("size", [4096, 104_938, BLOCK_BYTES - 1, BLOCK_BYTES])
@pytest.mark.parametrize("first", [0, 1])
def test_the_pieces_are_the_file(tmp_path, size, first):
    (path := tmp_path / "file").write_bytes(content := noise(2 * BLOCK_BYTES + 77))
    with open(path, "rb", 0) as file:
        pieces = list(map(bytes, pieces_of(file.fileno(), first * size, len(content), size)))
        assert pieces == [content[at : at + size] for at in range(first * size, len(content), size)]
        with pytest.raises(OSError, match="shorter"):
            list(pieces_of(file.fileno(), 0, len(content) + 1, size))
