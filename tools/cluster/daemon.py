"""Runs one of Swift's own programs on a scratch configuration.

    python daemon.py SWIFT_DIR PROGRAM CONFIG [OPTIONS]
    python daemon.py SWIFT_DIR    forks a program for each line of input; see launcher.py

Swift reads /etc/swift/swift.conf as its modules load, and its scripts cannot be told otherwise.
"""
import contextlib
import gc
import importlib
import json
import optparse
import os
import socket
import sys
from typing import Any

from swift.common import utils

_IP_BIND_ADDRESS_NO_PORT = 24
_LOADED_ONCE = (
    "swift.obj.reconstructor",
    "swift.obj.auditor",
    "swift.obj.server",
    "swift.common.daemon",
    "swift.common.wsgi",
)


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


def _fork_on_request() -> list[str]:
    """Returns only in a new process, with its arguments. That is an orphan, which the cluster has
    adopted by the time that it learns the process's id."""
    for module in _LOADED_ONCE:
        importlib.import_module(module)
    # The first entry point that is loaded has the requirements of all Swift parsed.
    utils.load_pkg_resource("swift.diskfile", "erasure_coding.fs")
    for line in sys.stdin:
        words, environment, log = json.loads(line)
        told, tell = os.pipe()
        if parent := os.fork():
            os.close(tell)
            os.waitpid(parent, 0)
            with open(told) as pid:
                print(pid.read(), flush=True)
            continue
        if os.fork():
            os._exit(0)
        os.setsid()
        os.write(tell, b"%d" % os.getpid())
        nothing, output = os.open(os.devnull, os.O_RDONLY), os.open(log, os.O_WRONLY | os.O_APPEND)
        for standard, descriptor in enumerate((nothing, output, output)):
            os.dup2(descriptor, standard)
        for descriptor in (told, tell, nothing, output):
            os.close(descriptor)
        os.environ.clear()
        os.environ.update(environment)
        return list(words)
    sys.exit()


def main() -> None:
    utils.set_swift_dir(sys.argv[1])
    program, *sys.argv[1:] = sys.argv[2:] or _fork_on_request()
    if address := os.environ.get("CLUSTER_ADDRESS"):
        _connect_from(address)
    if program.endswith("-server"):
        from swift.common.wsgi import run_wsgi

        # Eventlet asks for a collection for each lock that it replaces: half of a server's start.
        gc.collect = lambda generation=2: 0
        conf_file, options = utils.parse_options()
        sys.exit(run_wsgi(conf_file, program, **options))
    elif program == "stock-reconstructor":
        _run_daemon("swift.obj.reconstructor", "ObjectReconstructor")
    elif program == "fill":
        importlib.import_module("cluster.fill").main()
    elif program == "auditor":
        _run_daemon("swift.obj.auditor", "ObjectAuditor")
    else:
        if status := importlib.import_module(program.replace("rmec-", "rmec.swift.")).main():
            sys.exit(status)


if __name__ == "__main__":
    main()
    # To take the interpreter apart would cost a forked program more than a short pass does.
    sys.stdout.flush()
    os._exit(0)
