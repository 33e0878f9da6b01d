"""Reads the options that start with rmec_."""
from __future__ import annotations

import re
from typing import Mapping

_SIZE = re.compile(r"([0-9]{1,30}) *(?:([KMG])(I?B)?|B)?", re.ASCII | re.IGNORECASE)


class BadSetting(ValueError):
    """An option in the configuration cannot be used."""


def number(conf: Mapping[str, str], name: str, default: int, least: int, most: int) -> int:
    text = str(conf.get(name, default)).strip()
    if not text.isdecimal() or len(text) > 30 or not least <= int(text) <= most:
        raise BadSetting(f"{name} must be a whole number from {least} to {most}, not {text!r}")
    return int(text)


def size(conf: Mapping[str, str], name: str, default: int, least: int, most: int) -> int:
    """In bytes. K, M, G and KiB, MiB, GiB are powers of 1024, and KB, MB, GB of 1000."""
    text = str(conf.get(name, default)).strip()
    found = _SIZE.fullmatch(text)
    if found:
        digits, prefix, rest = (part.upper() for part in found.groups(""))
        power = " KMG".index(prefix or " ")
        value: int = int(digits) * (1000 if rest == "B" else 1024) ** power
        if least <= value <= most:
            return value
    raise BadSetting(
        f"{name} must be a whole number of bytes from {least} to {most}, "
        f"such as 65536, 64K or 4MiB, not {text!r}"
    )


def real(conf: Mapping[str, str], name: str, default: float, least: float) -> float:
    text = str(conf.get(name, default)).strip()
    try:
        if least <= float(text) < float("inf"):
            return float(text)
    except ValueError:
        pass
    raise BadSetting(f"{name} must be a number, {least:g} or more, not {text!r}")


def switch(conf: Mapping[str, str], name: str, default: bool) -> bool:
    text = str(conf.get(name, default)).strip()
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise BadSetting(f"{name} must be true or false, not {text!r}")
    return text.lower() in ("true", "yes", "on", "1")
