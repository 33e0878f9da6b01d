"""Quarantines one file. Swift moves its whole folder, with any sound archive that lies there."""
from __future__ import annotations

import functools
import os
import uuid
from pathlib import Path
from typing import Any

from swift.common.utils import lock_path, renamer
from swift.obj import diskfile

from .concurrency import Timeout
from .private import has_names

_NAMES = ("HASH_INVALIDATIONS_FILE", "ECDiskFileManager.quarantine_renamer")


def is_still(path: str, opened: os.stat_result) -> bool:
    """Whether the path leads to the file that was opened, and not to a rebuilt or healed one."""
    try:
        return os.path.samestat(os.stat(path), opened)
    except FileNotFoundError:
        return False


def path_in_quarantine(path: str) -> str:
    """An unused one, laid out as Swift's are, for DEVICE/objects-N/PARTITION/SUFFIX/HASH/FILE."""
    folder, _, _, objects, device, *_ = Path(path).parents
    target = str(device / "quarantined" / objects.name / folder.name)
    if os.path.lexists(target):
        target += "-" + uuid.uuid4().hex
    return os.path.join(target, os.path.basename(path))


def _move(path: str, opened: os.stat_result) -> str | None:
    _, suffix, partition, *_ = Path(path).parents
    # The lock keeps the suffix from being hashed between the note and the move, so that wherever
    # this process dies, the reconstructor learns of the gap.
    with lock_path(str(partition)):
        if not is_still(path, opened):
            return None
        with open(partition / diskfile.HASH_INVALIDATIONS_FILE, "a") as notes:
            notes.write(suffix.name + "\n")
        target = path_in_quarantine(path)
        renamer(path, target)
    return target


def quarantine(path: str, opened: os.stat_result, reason: str, logger: Any) -> bool:
    """Logs and counts it as Swift does. Returns False if the file could not be moved."""
    try:
        if _move(path, opened):
            logger.warning("Quarantined object %s: %s", path, reason)
            logger.increment("quarantines")
    except (Exception, Timeout) as error:
        logger.error("rmec: cannot quarantine %s (%s): %r", path, reason, error)
        return False
    return True


@functools.lru_cache(64)
def can_quarantine(logger: Any) -> bool:
    return has_names(diskfile, _NAMES, logger, "a bad archive takes its folder to quarantine")


def spare_folders(manager: Any) -> None:
    """From now on, whatever Swift quarantines through this DiskFileManager goes alone. That covers
    the checks that it makes as it opens a file. Only if `can_quarantine`."""
    if "quarantine_renamer" in vars(manager):
        return
    whole_folder = manager.quarantine_renamer

    def one_file(device_path: str, path: str) -> Any:
        if not path.endswith((".data", ".meta", ".ts")):
            return whole_folder(device_path, path)  # The folder itself is what is damaged.
        try:
            return os.path.dirname(_move(path, os.stat(path)) or path)
        except FileNotFoundError:
            return os.path.dirname(path)

    manager.quarantine_renamer = one_file
