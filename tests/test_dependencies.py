"""The package declares every library that it imports, and relies on no other's list."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def imported_modules():
    """By an import statement, or through `require`."""
    for path in ROOT.glob("regionsep/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "require":
                if isinstance(node.args[0], ast.Constant):
                    yield node.args[0].value


def test_every_imported_library_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = (x for name, x in project["optional-dependencies"].items() if name != "dev")
    lines = [*project["dependencies"], *(line for extra in extras for line in extra)]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    libraries = {name.partition(".")[0] for name in imported_modules()}
    libraries -= {*sys.stdlib_module_names, "regionsep"}
    providers = packages_distributions()
    undeclared = [
        name
        for name in libraries
        if not declared & {*map(canonicalize_name, providers.get(name, [name]))}
    ]
    assert "torch" in libraries and undeclared == []
