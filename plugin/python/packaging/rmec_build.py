"""pip's way into the Autotools build (PEP 517). It needs nothing but the standard library."""
import base64
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path
from typing import Any

# What an earlier build in the checkout may have left.
_BUILD_PRODUCTS = shutil.ignore_patterns(
    ".git",
    "build",
    "stage",
    ".libs",
    ".deps",
    "*.o",
    "*.lo",
    "*.la",
    "*.cache",
    "config.status",
    ".venv",
    "venv",
)


def _make(scratch: Path, *arguments: str) -> Path:
    """Configures a copy of the source, runs make there, and returns the copy."""
    source = scratch / "source"
    shutil.copytree(".", source, ignore=_BUILD_PRODUCTS, symlinks=True)
    steps = [] if (source / "configure").exists() else [["sh", "autogen.sh"]]
    steps.append(
        [
            "sh",
            "configure",
            "--enable-python",
            "--disable-backend",
            "--disable-bench",
            "--disable-tests",
            "--prefix=/usr",
            f"PYTHON={sys.executable}",
            "pythondir=/site",
        ]
    )
    steps.append(["make", f"-j{os.cpu_count() or 1}", *arguments])
    for step in steps:
        subprocess.run(step, cwd=source, check=True)
    return source


def _record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def build_wheel(
    wheel_directory: str, config_settings: Any = None, metadata_directory: Any = None
) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "root")
        _make(Path(scratch), "install", f"DESTDIR={root}")
        site = root / "site"
        release = next(site.glob("*.dist-info")).stem
        files = {
            str(path.relative_to(site)): path.read_bytes()
            for path in sorted(site.rglob("*"))
            if path.is_file()
        }
        files[f"{release}.data/scripts/rmec"] = (root / "usr/bin/rmec").read_bytes()

    tag = "cp39-abi3-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
    files[
        f"{release}.dist-info/WHEEL"
    ] = f"Wheel-Version: 1.0\nGenerator: rmec\nRoot-Is-Purelib: false\nTag: {tag}\n".encode()
    record = f"{release}.dist-info/RECORD"
    files[record] = (
        "".join(_record_line(*item) for item in files.items()) + f"{record},,\n"
    ).encode()

    wheel_name = f"{release}-{tag}.whl"
    with zipfile.ZipFile(Path(wheel_directory, wheel_name), "w") as wheel:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if "/scripts/" in name else 0o100644) << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return wheel_name


def build_sdist(sdist_directory: str, config_settings: Any = None) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        tarball = next(_make(Path(scratch), "dist").glob("rmec-*.tar.gz"))
        shutil.copy(tarball, sdist_directory)
        return tarball.name
