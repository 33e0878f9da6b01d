"""An earlier release meets what later ones store, as in a rolling upgrade. `previous` runs this."""
import os
import random
import subprocess
from pathlib import Path

import pytest
from pyeclib import ec_iface

import rmec

CORPUS = Path(__file__).resolve().parents[1] / "corpus"
NEWER = sorted(path.stem for path in CORPUS.glob("v2-*.stripe"))
TODAYS_COMMAND = Path(os.environ["RMEC_TODAY"], "rmec")

before_format_2 = pytest.mark.releases("1.0.0")
since_format_2 = pytest.mark.releases("1.1.0", "1.2.0")


def fragments_of(name):
    stripe = (CORPUS / f"{name}.stripe").read_bytes()
    size = 80 + sum(int.from_bytes(stripe[at : at + 4], "little") for at in (4, 8))
    return [stripe[at : at + size] for at in range(0, len(stripe), size)]


def test_this_is_that_release():
    assert rmec.__version__ == os.environ["RMEC_RELEASE"] and NEWER


@pytest.mark.parametrize(
    "spec", ["10+4", "rm(4,2,3)", pytest.param("rm_layered:10+4", marks=since_format_2)]
)
@pytest.mark.parametrize(
    "writer, reader", [(TODAYS_COMMAND, "rmec"), ("rmec", TODAYS_COMMAND)], ids=["down", "up"]
)
def test_each_command_repairs_and_decodes_what_the_other_wrote(tmp_path, spec, writer, reader):
    data = random.Random(0).randbytes(250000)
    encode = [writer, "encode", "--code", spec, "--segment-size", "100000", "-", tmp_path]
    subprocess.run(encode, input=data, check=True)
    lost = (tmp_path / "3.frag").read_bytes()
    (tmp_path / "3.frag").unlink()
    subprocess.run([reader, "repair", tmp_path], check=True)
    assert (tmp_path / "3.frag").read_bytes() == lost
    assert subprocess.check_output([reader, "decode", tmp_path, "-"]) == data


@before_format_2
@pytest.mark.parametrize("name", NEWER)
def test_the_library_refuses_it_as_unsupported(name):
    code, fragments = rmec.Code("10+4"), fragments_of(name)
    trace = (CORPUS / f"{name}.traces").read_bytes()
    query = code.plan([1]).queries[0]
    for call in (
        lambda: rmec.inspect(fragments[0]),
        lambda: rmec.restamp(fragments[0], 0x010602),
        lambda: rmec.trace(fragments[0], query),
        lambda: code.decode(fragments),
        lambda: code.verify(fragments),
        lambda: code.plan([0]).rebuild([trace]),
    ):
        with pytest.raises(rmec.Unsupported, match="upgrade"):
            call()


@before_format_2
@pytest.mark.parametrize("name", NEWER)
def test_the_driver_raises_nothing_on_which_swift_quarantines(name):
    driver, fragments = ec_iface.ECDriver(ec_type="rm_trace", k=10, m=4), fragments_of(name)
    for index, fragment in enumerate(fragments):
        metadata = driver.get_metadata(fragment, 1)
        assert (metadata["index"], metadata["chksum_mismatch"]) == (index, 0)
    for call in (driver.decode, lambda offer: driver.reconstruct(offer, [0])):
        with pytest.raises(ec_iface.ECDriverError, match="upgrade") as caught:
            call(fragments[1:])
        assert type(caught.value) is ec_iface.ECDriverError


@before_format_2
@pytest.mark.parametrize("verb", ["verify", "repair"])
def test_the_command_asks_for_an_upgrade_and_changes_nothing(tmp_path, verb):
    files = {f"{i}.frag": fragment for i, fragment in enumerate(fragments_of(NEWER[0])) if i}
    for name, fragment in files.items():
        (tmp_path / name).write_bytes(fragment)
    result = subprocess.run(["rmec", verb, tmp_path], capture_output=True, text=True)
    assert result.returncode == 1 and "upgrade" in result.stderr
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files
