"""What rmec raises."""
from typing import Iterable


class Error(Exception):
    """The base of all rmec's errors. `bad` has the fragments that were found at fault."""

    def __init__(self, message: str, bad: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.bad = sorted(bad)


class InvalidArgument(Error, ValueError):
    """An argument is out of range, or past a limit."""


class OutOfMemory(Error, MemoryError):
    """An allocation failed."""


class BadSpec(InvalidArgument):
    """The text names no code."""


class BadQuery(InvalidArgument):
    """The bytes are not a query."""


class BadFragment(Error):
    """A fragment is malformed."""


class BadChecksum(BadFragment):
    """A fragment's payload fails its checksum."""


class BadTrace(Error):
    """A trace is damaged, missing, repeated or for another query."""


class WrongCode(Error):
    """Another code wrote the fragment."""


class Inconsistent(Error):
    """The sources do not form one stripe. `bad` is empty if the code cannot tell which is wrong."""


class Unrecoverable(Error):
    """Too much is lost."""


class NoScheme(Error):
    """The scheme that was asked for does not cover this loss."""


class Unsupported(Error):
    """A newer format, or something that this code does not offer."""


# By the values of enum rmec_status.
_CLASSES = {
    1: InvalidArgument,
    2: OutOfMemory,
    4: BadSpec,
    5: BadQuery,
    6: BadFragment,
    7: BadChecksum,
    8: BadTrace,
    9: WrongCode,
    10: Inconsistent,
    11: Unrecoverable,
    12: NoScheme,
    13: Unsupported,
}


def _for_status(status: int, message: str, bad: list[int]) -> Error:
    return _CLASSES.get(status, Error)(message, bad)
