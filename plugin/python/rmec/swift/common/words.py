"""Figures as a reader wants them."""
from __future__ import annotations


def count(number: int | None, estimated: bool = False) -> str:
    return "?" if number is None else f"{'~' if estimated else ''}{number:,}"


def some(number: int, noun: str, estimated: bool = False, plural: str = "s") -> str:
    return f"{count(number, estimated)} {noun}{'' if number == 1 else plural}"


def size(amount: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB", "TiB", "PiB"):
        if abs(amount) < 1000 or unit == "PiB":
            break
        amount /= 1024
    return f"{amount:.0f} B" if unit == "B" else f"{amount:.1f} {unit}"


def duration(seconds: float) -> str:
    left = max(round(seconds), 0)
    for large, length, small, step in ("d", 86400, "h", 3600), ("h", 3600, "min", 60):
        if left >= length:
            return f"{left // length} {large} {left % length // step} {small}"
    return f"{left // 60} min {left % 60} s" if left >= 60 else f"{left} s"


def losses(survives: int) -> str:
    if survives <= 0:
        return "cannot be read now" if survives else "no further loss"
    return some(survives, "more loss", plural="es")


def rate(per_second: float | None, bytes_per_second: float | None) -> str:
    text = "" if per_second is None else f"{per_second:,.1f}/s"
    return f"{text}, {size(bytes_per_second)}/s" if bytes_per_second else text


def time_left(seconds: float | None) -> str:
    return "time left unknown" if seconds is None else f"{duration(seconds)} left"
