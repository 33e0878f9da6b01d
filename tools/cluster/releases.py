"""What a host can run: stock Swift, the build under test, or an earlier release."""
from __future__ import annotations

import shutil
import subprocess
from pathlib import Path

import rmec

STOCK, OURS = "stock", "ours"
_SOURCE = Path(__file__).parents[2]
_COMMITS = dict(map(str.split, (_SOURCE / "tests/packages/releases.txt").read_text().splitlines()))


def python_path_of(release: str, scratch: Path) -> Path | None:
    """For an earlier release, a folder with its rmec.swift, from the repository's history, in
    today's package."""
    if release in (STOCK, OURS):
        return None
    tree = f"{_COMMITS[release]}:plugin/python/rmec/swift"
    folder = scratch / f"release-{release}"
    swift = folder / "rmec/swift"
    if not swift.exists():
        archive = subprocess.check_output(["git", "-C", _SOURCE, "archive", tree])
        package = Path(rmec.__file__).parent
        shutil.copytree(package, swift.parent, ignore=shutil.ignore_patterns("swift"))
        swift.mkdir()
        subprocess.run(["tar", "-x", "-C", swift], input=archive, check=True)
        # The hook of 1.0.0 does not know every type, and its rmec.swift works with the next one.
        hook = f"{_COMMITS['1.1.0' if release == '1.0.0' else release]}:plugin/python/_rmec_hook.py"
        with open(folder / "_rmec_hook.py", "wb") as file:
            subprocess.run(["git", "-C", _SOURCE, "show", hook], stdout=file, check=True)
        if (swift / "_non_mds.py").exists():
            # Where today's driver looks for the hooks.
            (swift / "non_mds.py").write_text("from ._non_mds import attach\n")
    return folder
