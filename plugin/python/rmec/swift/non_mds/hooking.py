"""What the hooks have in common."""
from __future__ import annotations

from typing import Any, Callable

import rmec

from ..common.policy import own_code


def code_of(policy: Any) -> rmec.Code | None:
    """The policy's code, if it is one of ours and not MDS."""
    code = own_code(policy)
    return code if code and code.distance <= code.m else None


def wrap(owner: Any, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replaces a method by a function that gets the original as its first argument."""

    def install(function: Callable[..., Any]) -> None:
        original = getattr(owner, name)
        setattr(owner, name, lambda *args, **kwargs: function(original, *args, **kwargs))

    return install
