"""Waits for PyECLib to be imported, and then adds rmec's types to it.

Every Python runs this at start-up, through rmec.pth, so it imports nothing. The rmec package loads
only when a driver of one of its types is made.
"""
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any, Callable, Sequence

# ec_type, and the class in rmec.driver that serves it.
DRIVERS = {
    "rm_trace": "Driver",
    "rm_trace_2d": "Driver2D",
    "rm_trace_3d": "Driver3D",
    "rm_layered": "LayeredDriver",
}

# Called with each of these modules once it is loaded. Swift loads its policies in the middle of
# loading its own modules, so those are watched from the start, for rmec.swift to hook later.
after_import: "dict[str, Callable[[ModuleType], None] | None]" = {
    "swift.proxy.controllers.obj": None,
    "swift.obj.reconstructor": None,
}

# Those of them that are loading now, and began to after install().
loading: "set[str]" = set()

_PYECLIB_NAMES = ("VALID_EC_TYPES", "ALL_EC_TYPES", "ECDriver", "check_backend_available")


class _Loader:
    """Stands in for a module's loader until the module runs."""

    def __init__(self, spec: "Any") -> None:
        self._spec = spec
        self._loader = spec.loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._loader, name)

    def exec_module(self, module: "ModuleType") -> None:
        module.__loader__ = self._spec.loader = self._loader
        loading.add(self._spec.name)
        try:
            self._loader.exec_module(module)
        finally:
            loading.discard(self._spec.name)
        callback = after_import[self._spec.name]
        if callback:
            callback(module)


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: "Sequence[str] | None", target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name not in after_import:
            return None
        for finder in sys.meta_path:
            if isinstance(finder, _Finder) or not hasattr(finder, "find_spec"):
                continue
            spec: "Any" = finder.find_spec(name, path, target)
            if spec and spec.loader:
                spec.loader = _Loader(spec)
                return spec  # type: ignore[no-any-return]
        return None


class _ECType:
    """Looks like a member of PyECLib's enum of types, which cannot be extended."""

    value = 182

    def __init__(self, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return f"{self.name}: {self.value}"


def extend_pyeclib(ec_iface: "Any") -> None:
    """Changes the lists in place, since Swift may hold them already. A PyECLib that lacks one of
    the names stays as it is: its users need not be ours, and must not fail on our account."""
    gone = [name for name in _PYECLIB_NAMES if not hasattr(ec_iface, name)]
    if gone:
        sys.stderr.write(
            f"rmec: this PyECLib has no {', '.join(gone)}, so rmec's types are not added to it; "
            "upgrade rmec\n"
        )
        return
    if "rm_trace" in ec_iface.VALID_EC_TYPES:
        return
    ec_iface.VALID_EC_TYPES.extend(DRIVERS)
    ec_iface.ALL_EC_TYPES.extend(DRIVERS)
    types = {name: _ECType(name) for name in DRIVERS}
    stock_init = ec_iface.ECDriver.__init__
    stock_available = ec_iface.check_backend_available

    def __init__(self: "Any", *args: "Any", **kwargs: "Any") -> None:
        name = kwargs.get("ec_type")
        if not isinstance(name, str) or name not in DRIVERS:
            stock_init(self, *args, **kwargs)
            return
        del kwargs["ec_type"]
        kwargs["library_import_str"] = "rmec.driver." + DRIVERS[name]
        stock_init(self, *args, **kwargs)
        self.ec_type = types[name]
        if not hasattr(self, "close"):
            self.close = self.ec_lib_reference.close

    def check_backend_available(backend_name: str) -> bool:
        return backend_name in DRIVERS or bool(stock_available(backend_name))

    __init__.__doc__ = stock_init.__doc__
    setattr(__init__, "__wrapped__", stock_init)
    ec_iface.ECDriver.__init__ = __init__
    ec_iface.check_backend_available = check_backend_available


def install() -> None:
    after_import["pyeclib.ec_iface"] = extend_pyeclib
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
