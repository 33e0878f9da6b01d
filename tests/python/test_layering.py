"""The Python package's imports point down, those inside functions too."""
import ast
import graphlib
import importlib.util
import re

from support import SOURCE

ROOT = SOURCE / "plugin/python"
# From the bottom. A module belongs to the longest name that it starts with.
LAYERS = (
    ("_rmec_hook",),
    ("rmec",),
    ("rmec.swift",),
    ("rmec.swift.common",),
    ("rmec.swift.stripe", "rmec.swift.disk", "rmec.swift.peers"),
    ("rmec.swift.batch", "rmec.swift.scrub"),
    ("rmec.swift.rebuild",),
    ("rmec.swift.push", "rmec.swift.pull"),
    tuple(
        f"rmec.swift.{job}"
        for job in ("middleware", "reconstructor", "non_mds", "scrubber", "status", "refill")
    ),
    ("rmec.driver",),
)
HEIGHTS = {part: height for height, layer in enumerate(LAYERS) for part in layer}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for pattern in ("_rmec_hook.py", "rmec/**/*.py", "rmec/**/*.pyi")
    for path in ROOT.glob(pattern)
}


def imports_of(module):
    path = MODULES[module]
    package = ".".join(path.parent.relative_to(ROOT).parts)
    names = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                inner = f"{source}.{alias.name}"
                names.add(inner if inner in MODULES else source)
    return names & MODULES.keys()


def part_of(module):
    return max((part for part in HEIGHTS if f"{module}.".startswith(f"{part}.")), key=len)


def test_imports_point_down_and_no_job_imports_another():
    edges = {(part_of(module), part_of(used)) for module in MODULES for used in imports_of(module)}
    assert ("rmec.swift.reconstructor", "rmec.swift.rebuild") in edges
    assert [(a, b) for a, b in edges if a != b and HEIGHTS[a] <= HEIGHTS[b]] == []


def test_no_imports_form_a_circle():
    sorter = graphlib.TopologicalSorter({module: imports_of(module) for module in MODULES})
    assert set(sorter.static_order()) == MODULES.keys()


def test_one_module_imports_eventlet():
    importers = [
        module for module, path in MODULES.items()
        if re.search(r"^\s*(from|import) eventlet\b", path.read_text(), re.MULTILINE)
    ]
    assert importers == ["rmec.swift.common.concurrency"]
