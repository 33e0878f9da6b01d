"""Checks, at start-up, the names that we use and Swift does not promise to keep."""
from __future__ import annotations

import dis
import inspect
from types import ModuleType
from typing import Any, Iterable


def _sets(owner: type, attribute: str) -> bool:
    """Whether a method gives the instances this attribute, which the class itself does not show."""
    for base in owner.__mro__:
        for method in filter(inspect.isfunction, vars(base).values()):
            code = inspect.unwrap(method).__code__
            if attribute in code.co_names and any(
                (step.opname, step.argval) == ("STORE_ATTR", attribute)
                for step in dis.get_instructions(code)
            ):
                return True
    return False


def _has(module: ModuleType, name: str) -> bool:
    first, _, attribute = name.partition(".")
    if not hasattr(module, first):
        return False
    owner = getattr(module, first)
    if not attribute or hasattr(owner, attribute):
        return True
    return isinstance(owner, type) and _sets(owner, attribute)


def has_names(module: ModuleType, names: Iterable[str], logger: Any, otherwise: str) -> bool:
    """Whether the module has them all. If not, logs which are gone, and what happens `otherwise`.

    A name is `function`, `Class.method` or `Class.attribute_of_instances`. Of several that are
    joined by `|`, one is enough.
    """
    gone = [name for name in names if not any(_has(module, one) for one in name.split("|"))]
    if gone:
        logger.error(
            "rmec: this Swift has no %s, so %s; upgrade rmec",
            ", ".join(f"{module.__name__}.{name.partition('|')[0]}" for name in gone),
            otherwise,
        )
    return not gone
