"""Every example in the README and under docs/ runs as it is written."""
import configparser
import re
import sys

import pytest
from paste.deploy import loadfilter
from swift.common.storage_policy import parse_storage_policies

from rmec.swift.rebuild.settings import Settings
from rmec.swift.scrubber.settings import Settings as ScrubberSettings
from support import SOURCE, run

PAGES = [SOURCE / "README.md", *sorted((SOURCE / "docs").glob("*.md"))]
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(tmp_path, page):
    """A page's shell blocks share a folder, and its Python blocks are one program."""
    scripts = (SOURCE / ".ci/run").read_text() + (SOURCE / "tests/packages/run").read_text()
    program = ""
    for name, language, text in BLOCK.findall(page.read_text()):
        if name:
            assert re.search(rf"\b{name}\b", scripts)
        elif language == "sh":
            run("bash", "-euo", "pipefail", "-c", text, cwd=tmp_path)
        elif language == "python":
            program += text
        elif language == "ini":
            check_configuration(text, tmp_path)
        else:
            assert language == "text"
    run(sys.executable, "-c", program, cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text())
    for target in re.findall(r"\]\((?!http)([^)#]+)", prose):
        assert (page.parent / target).exists()
