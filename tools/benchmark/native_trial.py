"""The contenders that are called from C."""
from .library import native
from .measure import WrongOutput

# In the order of enum operation.
_OPERATIONS = ("encode", "decode", "rebuild", "rebuild, all offered", "trace")


class NativeTrial:
    """`handle` is None if the contender cannot run this shape."""

    def __init__(
        self, layer: str, contender: str, operation: str, spec: str, segment: int, stripes: int
    ) -> None:
        self.stripes = stripes
        self.handle = native().trial_open(
            layer.encode(),
            contender.encode(),
            _OPERATIONS.index(operation),
            spec.encode(),
            segment,
            stripes,
        )

    def run(self, steps: int, check: bool = False) -> float:
        seconds: float = native().trial_run(self.handle, steps, check)
        if seconds < 0:
            raise WrongOutput
        return seconds

    def close(self) -> None:
        native().trial_close(self.handle)
