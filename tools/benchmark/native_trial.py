"""The contenders that are called from C."""
import ctypes
import os

from .measure import WrongOutput

# In the order of enum operation.
_OPERATIONS = ("encode", "decode", "rebuild", "rebuild, all offered", "trace")

_library = ctypes.CDLL(os.path.join(os.environ["RMEC_BUILD"], ".libs", "libbench.so"))
_library.trial_open.argtypes = [
    ctypes.c_char_p,
    ctypes.c_char_p,
    ctypes.c_int,
    ctypes.c_char_p,
    ctypes.c_size_t,
    ctypes.c_size_t,
]
_library.trial_open.restype = ctypes.c_void_p
_library.trial_run.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_bool]
_library.trial_run.restype = ctypes.c_double
_library.trial_close.argtypes = [ctypes.c_void_p]


class NativeTrial:
    """`handle` is None if the contender cannot run this shape."""

    def __init__(
        self, layer: str, contender: str, operation: str, spec: str, segment: int, stripes: int
    ) -> None:
        self.stripes = stripes
        self.handle = _library.trial_open(
            layer.encode(),
            contender.encode(),
            _OPERATIONS.index(operation),
            spec.encode(),
            segment,
            stripes,
        )

    def run(self, steps: int, check: bool = False) -> float:
        seconds: float = _library.trial_run(self.handle, steps, check)
        if seconds < 0:
            raise WrongOutput
        return seconds

    def close(self) -> None:
        _library.trial_close(self.handle)
