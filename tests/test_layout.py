"""The rules of the layout that import-linter cannot hold."""

import ast
from collections import defaultdict
from functools import cache
from pathlib import Path

TESTS = Path(__file__).parent
PACKAGE = TESTS.parent / "anypro_nornir"


@cache
def parsed(module):
    return ast.parse(module.read_bytes())


def type_names(module):
    """Its classes, and its aliases, which are the variables that are spelled like classes."""
    tree = parsed(module)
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


def test_only_a_platforms_own_folder_asks_whether_it_is_that_platform():
    """The lab is apart: it runs FRR and BIRD itself."""
    platforms = {each.parent.name for each in PACKAGE.glob("platforms/*/config.py")}
    assert "junos" in platforms
    asking = [
        f"{module.relative_to(PACKAGE)}:{node.lineno}"
        for module in PACKAGE.rglob("*.py")
        for node in ast.walk(parsed(module))
        if isinstance(node, ast.Compare) and module.parent.name != "lab"
        for part in ast.walk(node)
        if isinstance(part, ast.Constant) and part.value in platforms - {module.parent.name}
    ]
    assert asking == []


def test_nothing_of_ours_is_imported_under_another_name():
    aliased = [
        f"{module.relative_to(PACKAGE)}: {name.asname}"
        for module in PACKAGE.rglob("*.py")
        for node in ast.walk(parsed(module))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(PACKAGE.name)
        for name in node.names
        if name.asname
    ]
    assert aliased == []
