"""The examples in public docstrings run. They are found by name, as their modules are private."""

import doctest
import importlib
import inspect

import pytest

# Each public module, and the packages beyond the plain install that its examples need.
MODULES = {
    "skmnp": [],
    "skmnp.functions": [],
    "skmnp.metrics": [],
    "skmnp.plot": ["matplotlib"],
    "skmnp.cli": [],
    "skmnp.io": [],
}


def public_objects():
    for name in MODULES:
        module = importlib.import_module(name)
        for key in getattr(module, "__all__", ()):
            if inspect.isclass(member := getattr(module, key)) or inspect.isfunction(member):
                yield pytest.param(name, member, id=f"{name}.{key}")


@pytest.mark.parametrize(("module", "member"), list(public_objects()))
def test_has_an_example_that_runs(module, member, tmp_path, monkeypatch):
    for package in MODULES[module]:
        pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for test in doctest.DocTestFinder().find(member, module=False, globs={}):
        runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0
