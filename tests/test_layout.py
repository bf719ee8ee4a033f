"""The rules of the layout that import-linter cannot hold."""

import ast
from collections import defaultdict
from pathlib import Path

TESTS = Path(__file__).parent
PACKAGE = TESTS.parent / "anypro_nornir"


def type_names(module):
    """Its classes, and its aliases, which are the variables that are spelled like classes."""
    tree = ast.parse(module.read_bytes())
    yield from (node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    for statement in tree.body:
        match statement:
            case ast.Assign(value=ast.Call(func=ast.Name("TypeVar" | "ParamSpec"))):
                pass
            case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(target=ast.Name(name)):
                if name.lstrip("_")[:1].isupper() and not name.isupper():
                    yield name


def test_no_two_types_share_a_name():
    homes = defaultdict(list)
    for module in PACKAGE.rglob("*.py"):
        for name in type_names(module):
            homes[name.lstrip("_")].append(str(module.relative_to(PACKAGE)))
    assert homes["Lengths"] == ["core/lengths.py"]
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_every_folder_of_tests_is_a_package():
    """import-linter does not look into the others."""
    folders = {module.parent for module in TESTS.rglob("test_*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []
