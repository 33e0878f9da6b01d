"""Runs one of Swift's own programs on a scratch configuration.

    python daemon.py SWIFT_DIR PROGRAM CONFIG [OPTIONS]

Swift reads /etc/swift/swift.conf as its modules load, and its scripts cannot be told otherwise.
"""
import importlib
import optparse
import sys

from swift.common import utils


def _run_daemon(module: str, name: str) -> None:
    from swift.common.daemon import run_daemon

    parser = optparse.OptionParser()
    parser.add_option("-d", "--devices")
    conf_file, options = utils.parse_options(parser=parser, once=True)
    run_daemon(getattr(importlib.import_module(module), name), conf_file, **options)


def main() -> None:
    swift_dir, program = sys.argv[1:3]
    del sys.argv[1:3]
    utils.set_swift_dir(swift_dir)
    if program.endswith("-server"):
        from swift.common.wsgi import run_wsgi

        conf_file, options = utils.parse_options()
        sys.exit(run_wsgi(conf_file, program, **options))
    elif program == "stock-reconstructor":
        _run_daemon("swift.obj.reconstructor", "ObjectReconstructor")
    elif program == "auditor":
        _run_daemon("swift.obj.auditor", "ObjectAuditor")
    else:
        importlib.import_module(program.replace("rmec-", "rmec.swift.")).main()


if __name__ == "__main__":
    main()
