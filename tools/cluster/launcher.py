"""Starts daemon.py's programs. To load Swift takes longer than most passes in the tests, so one
process loads it, and the programs are forked from that."""
from __future__ import annotations

import ctypes
import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Mapping, Sequence

from .processes import Process

_PR_SET_CHILD_SUBREAPER = 36
_adopting = threading.Lock()


def words_for(options: Sequence[str], root: Path) -> list[str]:
    return [sys.executable, *options, "-P", str(Path(__file__).with_name("daemon.py")), str(root)]


def _adopt_orphans(adopt: bool) -> None:
    if ctypes.CDLL(None, use_errno=True).prctl(_PR_SET_CHILD_SUBREAPER, int(adopt), 0, 0, 0):
        raise OSError(ctypes.get_errno(), "cannot adopt a forked program")


class Launcher:
    """Either way, a program is our child, leads a session of its own, and appends to its log."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._loaded: dict[str, subprocess.Popen[str]] = {}  # one for each PYTHONPATH

    def close(self) -> None:
        for loaded in self._loaded.values():
            loaded.kill()
            loaded.communicate()

    def spawn(
        self, options: Sequence[str], words: Sequence[str], env: Mapping[str, str], log: Path
    ) -> Process:
        """In a new interpreter, with these options."""
        files = [
            (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
            (os.POSIX_SPAWN_OPEN, 1, str(log), os.O_WRONLY | os.O_APPEND, 0),
            (os.POSIX_SPAWN_OPEN, 2, str(log), os.O_WRONLY | os.O_APPEND, 0),
        ]
        command = [*words_for(options, self._root), *words]
        return Process(os.posix_spawn(command[0], command, env, file_actions=files, setsid=True))

    def fork(self, words: Sequence[str], env: Mapping[str, str], log: Path) -> Process:
        with _adopting:
            path = env.get("PYTHONPATH", "")
            loaded = self._loaded[path] = self._loaded.get(path) or subprocess.Popen(
                words_for((), self._root),
                env=env,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            assert loaded.stdin and loaded.stdout
            _adopt_orphans(True)
            try:
                print(json.dumps([words, env, str(log)]), file=loaded.stdin, flush=True)
                answer = loaded.stdout.readline()
            finally:
                _adopt_orphans(False)
        if not answer:
            raise RuntimeError("Swift did not load; the reason is on the standard error")
        return Process(int(answer))
