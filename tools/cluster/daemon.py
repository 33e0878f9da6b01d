"""Runs one of Swift's own programs on a scratch configuration.

    python daemon.py SWIFT_DIR PROGRAM CONFIG [OPTIONS]

Swift reads /etc/swift/swift.conf as its modules load, and its scripts cannot be told otherwise.
"""
import contextlib
import importlib
import optparse
import os
import socket
import sys
from typing import Any

from swift.common import utils

_IP_BIND_ADDRESS_NO_PORT = 24


def _connect_from(address: str) -> None:
    """So that a relay can tell which host is calling."""

    def bind(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "socket.connect" and arguments[0].type == socket.SOCK_STREAM:
            # A socket that does not block is connected twice, and is bound by then.
            with contextlib.suppress(OSError):
                arguments[0].setsockopt(socket.IPPROTO_IP, _IP_BIND_ADDRESS_NO_PORT, 1)
                arguments[0].bind((address, 0))

    sys.addaudithook(bind)


def _run_daemon(module: str, name: str) -> None:
    from swift.common.daemon import run_daemon

    parser = optparse.OptionParser()
    parser.add_option("-d", "--devices")
    parser.add_option("-p", "--partitions")
    conf_file, options = utils.parse_options(parser=parser, once=True)
    run_daemon(getattr(importlib.import_module(module), name), conf_file, **options)


def main() -> None:
    swift_dir, program = sys.argv[1:3]
    del sys.argv[1:3]
    utils.set_swift_dir(swift_dir)
    if address := os.environ.get("CLUSTER_ADDRESS"):
        _connect_from(address)
    if program.endswith("-server"):
        from swift.common.wsgi import run_wsgi

        conf_file, options = utils.parse_options()
        sys.exit(run_wsgi(conf_file, program, **options))
    elif program == "stock-reconstructor":
        _run_daemon("swift.obj.reconstructor", "ObjectReconstructor")
    elif program == "fill":
        importlib.import_module("cluster.fill").main()
    elif program == "auditor":
        _run_daemon("swift.obj.auditor", "ObjectAuditor")
    else:
        importlib.import_module(program.replace("rmec-", "rmec.swift.")).main()


if __name__ == "__main__":
    main()
