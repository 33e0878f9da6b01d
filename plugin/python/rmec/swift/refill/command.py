"""The command line."""
from __future__ import annotations

import argparse
import contextlib
import os
import signal
import sys
from typing import Any, Mapping, NoReturn, Sequence

from swift.common import utils

import rmec

from ..common.concurrency import spawn_n
from ..common.refills import COMPLETE
from ..pull.host import Host, Placement
from ..pull.process import prepare
from ..pull.run import Run
from ..pull.target import Target, Unavailable, open_volume
from .display import Display

_NAME = "rmec-swift-refill"
INCOMPLETE, REFUSED = 1, 2


def _partitions(text: str) -> set[int]:
    if not all(part.strip().isdecimal() for part in text.split(",")):
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers with commas between them")
    return set(map(int, text.split(",")))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        _NAME,
        description="Pulls what the rings say that disks of this node should hold from the other "
        "nodes, and writes it to them. It can be stopped, and run again, at any time.",
        epilog="Exit status: 0 if the disks are complete, 1 if something is left, 2 if it could "
        "not start.",
    )
    parser.add_argument("conf", metavar="CONF", help="the object server's file or conf.d folder")
    parser.add_argument(
        "devices", metavar="DEVICE", nargs="+", help="a disk's name in the rings, such as sdb"
    )
    parser.add_argument(
        "-p", "--partitions", type=_partitions, metavar="LIST",
        help="only these partitions, comma-separated",
    )
    parser.add_argument("-v", "--verbose", action="store_true", help="show all that is logged")
    parser.add_argument("--version", action="version", version=f"rmec {rmec.__version__}")
    return parser


def _display() -> Display:
    if sys.stdout.isatty():
        with contextlib.suppress(ImportError):
            from .terminal import TerminalDisplay

            return TerminalDisplay()
    return Display()


def _refuse(reason: object) -> NoReturn:
    print(f"{_NAME}: {reason}", file=sys.stderr)
    sys.exit(REFUSED)


def _check(
    conf: Mapping[str, str], placements: Sequence[Placement], names: Sequence[str],
    partitions: set[int] | None,
) -> None:
    """Raises Unavailable."""
    known = sorted({name for placement in placements for name in placement.nodes})
    for name in names:
        if name not in known:
            hint = f"its disks are {', '.join(known)}" if known else "no ring has its address"
            raise Unavailable(f"no ring has a disk {name!r} on this node; {hint}")
        open_volume(conf, name).close()
    assigned = [each.places.get(name, {}) for each in placements for name in names]
    if foreign := sorted((partitions or set()).difference(*assigned)):
        raise Unavailable(f"no ring puts partition {foreign[0]} on {' or '.join(names)}")


def _start(options: Any, display: Display, held: contextlib.ExitStack) -> Run:
    conf = utils.readconf(options.conf, "object-reconstructor", log_name=_NAME)
    utils.validate_hash_conf()
    logger = utils.get_logger(conf, _NAME, log_route=_NAME)
    logger.logger.addHandler(display.log_handler(options.verbose))
    prepare(conf)
    if not os.geteuid():
        utils.drop_privileges(conf.get("user", "swift"))
    host = Host(conf, logger)
    names = list(dict.fromkeys(options.devices))
    _check(conf, host.placements(), names, options.partitions)
    for name in names:
        display.targets.append(target := Target(host.crew, name, automatic=False))
        held.callback(target.close)
    return Run(host, display.targets, options.partitions, display.show)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    options = _parser().parse_intermixed_args(arguments)
    options.conf = os.path.abspath(options.conf)
    with contextlib.closing(_display()) as display, contextlib.ExitStack() as held:
        try:
            run = _start(options, display, held)
        except KeyboardInterrupt:
            _refuse("it was interrupted")
        except Exception as error:  # Swift raises all kinds for a bad file, user or ring.
            _refuse(error)

        def stop(number: int, frame: object) -> None:
            signal.signal(number, signal.SIG_DFL)
            spawn_n(run.stop, f"it was stopped by {signal.Signals(number).name}")

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        reports = run.run()
    for report in reports:
        print(report.summary)
    sys.exit(0 if all(report.state == COMPLETE for report in reports) else INCOMPLETE)
