"""Sets a process up for refills, as Swift sets one up for its daemons."""
from __future__ import annotations

import contextlib
import resource
import sys
from typing import Mapping

from swift.common import utils

from ..common.concurrency import use_hub

# A real thread that comes back from the disk waits this long for the interpreter, at most.
_SWITCH_SECONDS = 0.001
_DESCRIPTORS = 65536


def prepare(conf: Mapping[str, str]) -> None:
    """Raises ValueError for a bad fallocate_reserve."""
    use_hub(utils.get_hub())
    sys.setswitchinterval(_SWITCH_SECONDS)
    if utils.config_true_value(conf.get("disable_fallocate", "no")):
        utils.disable_fallocate()
    reserve = utils.config_fallocate_value(conf.get("fallocate_reserve", "1%"))
    utils.FALLOCATE_RESERVE, utils.FALLOCATE_IS_PERCENT = reserve
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _DESCRIPTORS)), hard))
