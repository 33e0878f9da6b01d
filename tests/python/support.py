import json
import os
import random
import struct
import subprocess
import sys
import threading
import zlib
from pathlib import Path

import rmec

SOURCE = Path(__file__).resolve().parents[2]
CORPUS = SOURCE / "tests/corpus"
BUILD = Path(os.environ["RMEC_BUILD"])
MIB = 1 << 20
RELEASES = (SOURCE / "tests/packages/releases.txt").read_text().split()[::2]


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]


def forge(fragment, offset, value):
    """Changes a 32-bit field of the header, and gives the header a valid CRC."""
    changed = bytearray(fragment)
    struct.pack_into("<I", changed, offset, value)
    struct.pack_into("<I", changed, 67, zlib.crc32(changed[:59]))
    return bytes(changed)


def corpus_stripe(name):
    """The code and the fragments of an entry."""
    specs = dict(line.split()[:2] for line in (CORPUS / "index.txt").read_text().splitlines())
    code, stripe = rmec.Code(specs[name]), (CORPUS / f"{name}.stripe").read_bytes()
    size = len(stripe) // code.n
    return code, [stripe[at : at + size] for at in range(0, len(stripe), size)]


def traces_for(plan, fragments):
    return {index: rmec.trace(fragments[index], query) for index, query in plan.queries.items()}


def lets_other_threads_run(call):
    """With switching all but off, the other thread runs only if the call lets go of the GIL."""
    go, ran = threading.Event(), []
    other = threading.Thread(target=lambda: go.wait() and ran.append(True))
    other.start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        go.set()
        return any(call() and ran for _ in range(2000))
    finally:
        sys.setswitchinterval(interval)
        other.join()


def run(*words, status=0, timeout=300, **options):
    result = subprocess.run(
        [str(word) for word in words], capture_output=True, timeout=timeout, **options
    )
    result.stderr = result.stderr.decode()
    assert result.returncode == status, result.stderr
    return result


def command(*words, **options):
    return run("rmec", *words, **options)


def python(program, *arguments, **options):
    return run(sys.executable, "-c", program, *arguments, **options).stdout.decode().strip()


def earlier_release(version):
    """The site-packages folder of one of RELEASES, which the first call for it builds."""
    environment = {**os.environ, "PYTHON": sys.executable}
    built = run(SOURCE / "tests/packages/release", BUILD, version, env=environment, timeout=1800)
    [site] = Path(built.stdout.decode().strip()).glob("stage/lib/python*/site-packages")
    return site


def plan_json(spec, lost, *words):
    return json.loads(command("plan", "--code", spec, "--lost", lost, "--json", *words).stdout)


class Archives:
    """A file that the command has encoded, in segments of 10,000 bytes."""

    def __init__(self, folder, spec, size, seed=0, segment=10000):
        self.data = noise(size, seed)
        self.dir = folder / f"stripe{seed}"
        self.out = folder / "out"
        command("encode", "--code", spec, "--segment-size", segment, "-", self.dir, input=self.data)
        self.original = self.contents()
        self.fragment_size = rmec.Code(spec).fragment_size(segment)

    def __getitem__(self, index):
        return self.dir / f"{index}.frag"

    def contents(self):
        return {path.name: path.read_bytes() for path in self.dir.iterdir()}

    def remove(self, *indexes):
        for index in indexes:
            self[index].unlink()

    def change(self, index, how):
        self[index].write_bytes(how(self[index].read_bytes()))

    def decode(self):
        """Asserts that the file comes back, and returns what the command said."""
        result = command("decode", self.dir, "-")
        assert result.stdout == self.data
        return result.stderr

    def refuse(self):
        """Asserts that decode and repair both fail and change nothing. Returns decode's words."""
        before = self.contents()
        message = command("decode", self.dir, self.out, status=1).stderr
        command("repair", self.dir, status=1)
        command("verify", self.dir, status=1)
        assert list(self.out.parent.glob("*out*")) == [] and self.contents() == before
        return message
