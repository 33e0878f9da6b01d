"""Every example in the README and under docs/ runs as it is written."""
import configparser
import re
import shutil
import sys
import textwrap

import pytest
from paste.deploy import loadfilter
from swift.common.storage_policy import parse_storage_policies

import rmec
from rmec.swift.rebuild.settings import Settings
from rmec.swift.scrubber.settings import Settings as ScrubberSettings
from support import MIB, SOURCE, run

PAGES = [SOURCE / "README.md", *sorted((SOURCE / "docs").glob("*.md"))]
TESTS_PAGE = SOURCE / "tests/README.md"
BLOCK = re.compile(r"(?:^<!-- CI runs: (\w+) -->\n)?^```(\w*)\n(.*?)^```$", re.M | re.S)


def check_configuration(text, folder):
    parser = configparser.ConfigParser()
    parser.read_string(text)
    if any(name.startswith("storage-policy") for name in parser.sections()):
        parser.read_string("[storage-policy:0]\nname = first\ndefault = yes")
        assert len(parse_storage_policies(parser)) > 1
    elif parser.has_section("filter:rmec"):
        (folder / "server.conf").write_text(text)
        assert loadfilter(f"config:{folder}/server.conf", "rmec")(None)
    elif parser.has_section("object-scrubber"):
        assert ScrubberSettings.read(parser["object-scrubber"]) == ScrubberSettings.read({})
    else:
        assert Settings.read(parser["object-reconstructor"]) == Settings.read({})


def is_from_an_example(text):
    """test_examples.py builds and runs those."""
    examples = "".join(path.read_text() for path in SOURCE.glob("examples/*.c"))
    return text in examples or textwrap.indent(text, "    ") in examples


def run_examples(page, folder):
    """A page's shell blocks share a folder. Its Python blocks are one program, which runs last."""
    shutil.copytree(SOURCE / "examples", folder / "examples")
    scripts = (SOURCE / ".ci/run").read_text() + (SOURCE / "tests/packages/run").read_text()
    program = ""
    for name, language, text in BLOCK.findall(page.read_text()):
        if name:
            assert re.search(rf"\b{name}\b", scripts)
        elif language == "sh":
            run("bash", "-euo", "pipefail", "-c", text, cwd=folder)
        elif language == "python":
            program += text
        elif language == "c":
            assert is_from_an_example(text), text
        elif language == "ini":
            check_configuration(text, folder)
        else:
            assert language == "text"
    run(sys.executable, "-c", program, cwd=folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(tmp_path, page):
    run_examples(page, tmp_path)


def test_the_readmes_program_is_the_example_that_it_runs():
    [program] = (text for _, kind, text in BLOCK.findall(PAGES[0].read_text()) if kind == "python")
    assert program in (SOURCE / "examples/repair.py").read_text()


def test_the_file_that_python_streams_comes_back_and_so_does_its_lost_archive(tmp_path):
    run_examples(SOURCE / "docs/libraries.md", tmp_path)
    data = (tmp_path / "big").read_bytes()
    stripes = [rmec.Code("10+4").encode(data[at : at + MIB]) for at in range(0, len(data), MIB)]
    assert len(stripes) > 1 and (tmp_path / "copy").read_bytes() == data
    assert (tmp_path / "big.3").read_bytes() == b"".join(stripe[3] for stripe in stripes)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, TESTS_PAGE], ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text())
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"


@pytest.mark.parametrize("page", [TESTS_PAGE, SOURCE / "docs/repair.md"], ids=["faults", "paper"])
def test_the_tests_that_a_page_names_exist(page):
    sources = [*SOURCE.glob("tests/c/*.c"), *SOURCE.glob("tests/**/*.py")]
    text = "".join(path.read_text() for path in sources)
    defined = set(re.findall(r"(?:def |TEST\(|void )(\w+)", text))
    named = set(re.findall(r"`((?:[a-z0-9]+_){3,}[a-z0-9]+)`", page.read_text()))
    assert named and named - defined == set()
