"""The command line."""
from __future__ import annotations

import configparser
import io
import optparse
import os
import sys

from swift.common.daemon import run_daemon
from swift.common.utils import list_from_csv, parse_options, read_conf_dir

import rmec

from ..common.settings import BadSetting
from .daemon import NoDevice, Scrubber
from .settings import SECTION, Selection


def _with_our_section(path: str) -> io.StringIO:
    """Swift's daemons refuse a configuration that lacks their section."""
    parser = configparser.RawConfigParser()
    parser.optionxform = str  # type: ignore[assignment]
    if not (read_conf_dir(parser, path) if os.path.isdir(path) else parser.read(path)):
        raise BadSetting("it cannot be read")
    if not parser.has_section(SECTION):
        parser.add_section(SECTION)
    text = io.StringIO()
    parser.write(text)
    return text


def main() -> None:
    parser = optparse.OptionParser("%prog CONFIG [options]", version=f"rmec {rmec.__version__}")
    parser.add_option("-d", "--devices", help="only these devices, comma-separated")
    parser.add_option("-p", "--partitions", help="only these partitions, comma-separated")
    parser.add_option(
        "--heal", action="store_true", default=False, help="have wrong archives replaced"
    )
    conf_file, options = parse_options(parser=parser, once=True)
    if "extra_args" in options:
        parser.error(f"unexpected argument {options['extra_args'][0]!r}")
    partitions = list_from_csv(options["partitions"])
    if not all(partition.isdecimal() for partition in partitions):
        parser.error(f"--partitions takes numbers, not {options['partitions']!r}")
    selection = Selection(
        list_from_csv(options["devices"]), sorted(set(map(int, partitions))), options["heal"]
    )
    try:
        run_daemon(
            lambda conf: Scrubber(conf, selection),
            _with_our_section(conf_file),
            section_name=SECTION,
            once=options["once"],
            verbose=options["verbose"],
        )
    except (BadSetting, NoDevice, configparser.Error) as error:
        sys.exit(f"{conf_file}: {error}")
