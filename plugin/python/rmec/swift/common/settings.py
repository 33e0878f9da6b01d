"""Reads the options that start with rmec_."""
from __future__ import annotations

from typing import Mapping


class BadSetting(ValueError):
    """An option in the configuration cannot be used."""


def number(conf: Mapping[str, str], name: str, default: int, least: int, most: int) -> int:
    text = str(conf.get(name, default)).strip()
    if not text.isdecimal() or not least <= int(text) <= most:
        raise BadSetting(f"{name} must be a whole number from {least} to {most}, not {text!r}")
    return int(text)
