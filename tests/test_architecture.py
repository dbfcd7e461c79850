"""A package is used through its `__init__` alone. import-linter checks the order of the layers."""

import ast
import doctest
from pathlib import Path

import pytest

import nearsing

ROOT = Path(nearsing.__file__).parent


def imported_modules(file):
    """Yield the path of each module that a file imports from, relative to the package."""
    folder = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = folder[: len(folder) - node.level + 1]
            target = (*base, *filter(None, (node.module or "").split(".")))
            yield from ((*target, alias.name) for alias in node.names)
            yield target


def test_no_package_imports_the_private_modules_of_another():
    trespasses = [
        f"{file.relative_to(ROOT)}: {'.'.join(target)}"
        for file in ROOT.rglob("*.py")
        for target in imported_modules(file)
        if target
        and ROOT.joinpath(*target).with_suffix(".py").exists()
        and not file.is_relative_to(ROOT.joinpath(*target[:-1]))
    ]
    assert trespasses == []


PUBLIC = [getattr(nearsing, name) for name in nearsing.__all__]


@pytest.mark.parametrize(
    "public", [x for x in PUBLIC if isinstance(x, type) and ">>>" in x.__doc__]
)
def test_examples_of_classes_that_carry_a_public_module_name(public):
    """doctest passes over a class whose `__module__` is not the file that defines it."""
    test = doctest.DocTestParser().get_doctest(
        public.__doc__, {public.__name__: public}, public.__name__, None, 0
    )
    assert not doctest.DocTestRunner(verbose=False).run(test).failed
