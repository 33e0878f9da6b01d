"""One disk: XFS on a loop device, whose backing file the program `spindle` serves."""
from __future__ import annotations

import contextlib
import errno
import mmap
import os
import shutil
import struct
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from . import kernel

_CAPACITY = 64 << 30
_SWITCH, _COUNTERS = struct.Struct("Q"), struct.Struct("8x7Q")  # struct panel
_BUSY_SECONDS = 30


class Use(NamedTuple):
    """Seeks and busy time are counted only while the disk is slow."""

    reads: int
    writes: int
    flushes: int
    seeks: int
    bytes_read: int
    bytes_written: int
    busy_us: int

    def since(self, earlier: Use) -> Use:
        return Use._make(now - then for now, then in zip(self, earlier))


def _program() -> Path:
    return Path(os.environ["RMEC_BUILD"], "spindle")


def check_needs() -> None:
    """Raises Unavailable."""
    lacking = [name for name in ("/dev/fuse", "/dev/loop-control") if not os.path.exists(name)]
    lacking += [name for name in ("mkfs.xfs", "xfs_io", str(_program())) if not shutil.which(name)]
    if lacking:
        raise kernel.Unavailable(
            f"it needs {', '.join(lacking)}: run `tools/install-packages spindle`, and configure "
            "and build again"
        )


class Spindle:
    """Mounts an empty file system on `folder`. It is fast until `slow(True)`."""

    def __init__(self, folder: Path) -> None:
        check_needs()
        self.folder = folder
        with contextlib.ExitStack() as stack:
            self._image = stack.enter_context(tempfile.TemporaryFile())
            self._image.truncate(_CAPACITY)
            image = self._image.fileno()
            layout = ["-d", "agcount=16", "-l", "size=64m"]
            subprocess.run(
                ["mkfs.xfs", "-q", *layout, f"/proc/self/fd/{image}"], pass_fds=[image], check=True
            )
            self._device, loop = self._serve(image)
            stack.callback(os.close, loop)
            Path("/sys/block", Path(self._device).name, "queue/scheduler").write_text("mq-deadline")
            self.mount()
            self._held = stack.pop_all()

    def _serve(self, image: int) -> tuple[str, int]:
        """Once the loop device has the served file, only that keeps it, and its server, alive."""
        panel, errors = tempfile.TemporaryFile(), tempfile.TemporaryFile("w+")
        with panel, errors, tempfile.NamedTemporaryFile() as served:
            panel.truncate(_COUNTERS.size)
            self._panel = mmap.mmap(panel.fileno(), _COUNTERS.size)
            files = image, panel.fileno()
            self._server = subprocess.Popen(
                [_program(), *(f"/proc/self/fd/{file}" for file in files), served.name],
                stdout=errors,
                stderr=errors,  # libfuse may complain of its unmount.
                pass_fds=files,
                start_new_session=True,
            )
            while not os.path.getsize(served.name):
                if self._server.poll() is not None:
                    errors.seek(0)
                    raise kernel.Unavailable(errors.read().strip() or "spindle did not start")
                time.sleep(0.002)
            try:
                return kernel.attach_loop(Path(served.name))
            finally:
                kernel.unmount(Path(served.name), lazily=True)

    def __enter__(self) -> Spindle:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Pulls the disk out. Files that are still open on it fail from then on."""
        self.slow(False)
        if os.path.ismount(self.folder):
            self.cut_power(keep_log=False)
        with contextlib.suppress(OSError):  # It may be unmounted already.
            kernel.unmount(self.folder, lazily=True)
        self._held.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._server.wait(1)

    def slow(self, on: bool) -> None:
        _SWITCH.pack_into(self._panel, 0, on)

    def use(self) -> Use:
        """So far."""
        return Use._make(_COUNTERS.unpack(self._panel))

    def mount(self) -> None:
        kernel.mount(self._device, self.folder, "xfs", kernel.MS_NOATIME)

    def unmount(self) -> None:
        """Waits for those who have files open on it."""
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                return kernel.unmount(self.folder)
            except OSError as error:
                if error.errno != errno.EBUSY or time.monotonic() > deadline:
                    raise
            time.sleep(0.01)

    def forget(self) -> None:
        """Mounts it again, so that nothing of it is in memory."""
        self.unmount()
        self.mount()

    def settle(self) -> None:
        """Writes the image out now, or the machine would do so during a measurement."""
        os.fsync(self._image.fileno())

    def cut_power(self, keep_log: bool = True) -> None:
        """Loses what is not yet written, and fails every call until `forget`. With the log kept,
        new names survive and their unsynced bytes do not."""
        command = "shutdown -f" if keep_log else "shutdown"
        subprocess.run(["xfs_io", "-x", "-c", command, self.folder], check=True)
