"""The options of [object-reconstructor] that are ours."""
from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Mapping

from rmec import _rmec

from ..common.settings import number, real, size, switch


@dataclass(frozen=True)
class Settings:
    min_archive_size: int
    other_region_cost: int
    plan_cache_size: int
    patience: float
    retry_interval: float
    objects_per_second: float
    bytes_per_second: int
    refill: bool

    @classmethod
    def read(cls, conf: Mapping[str, str]) -> Settings:
        """Raises BadSetting."""
        return cls(
            size(conf, "rmec_min_archive_size", 32768, 1, 1 << 62),
            number(conf, "rmec_other_region_cost", 10, 1, _rmec.MAX_COST),
            number(conf, "rmec_plan_cache_size", 1024, 1, 1 << 20),
            real(conf, "rmec_patience", 0.5, 0.01),
            real(conf, "rmec_retry_interval", 3600, 0),
            real(conf, "rmec_objects_per_second", 0, 0),
            size(conf, "rmec_bytes_per_second", 0, 0, 1 << 62),
            switch(conf, "rmec_refill", True),
        )

    @property
    def limits(self) -> str:
        """For the log."""
        rates = {"objects": self.objects_per_second, "bytes": self.bytes_per_second}
        given = [f"{rate:,.10g} {unit} a second" for unit, rate in rates.items() if rate]
        return f"at most {' and '.join(given)}" if given else "no fixed limit is set"


def unknown_options(conf: Mapping[str, str]) -> list[str]:
    """Those that look like ours, and are not. The filter's own may come from [DEFAULT]."""
    known = {"rmec_allow_heal", *(f"rmec_{field.name}" for field in fields(Settings))}
    return sorted(name for name in conf if name.startswith("rmec_") and name not in known)
