"""Rules that keep the source readable."""

import ast
from pathlib import Path

import netquell as nq

SOURCES = sorted(Path(nq.__file__).parent.rglob("*.py"))


def test_no_file_is_long():
    assert [path.name for path in SOURCES if path.read_bytes().count(b"\n") > 400] == []


def test_no_module_imports_what_another_keeps_to_itself():
    borrowed = [
        (path.name, alias.name)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.name.startswith("_") and alias.name != "__version__"
    ]
    assert borrowed == []
