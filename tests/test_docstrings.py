"""The examples in public docstrings run. They are found by name, as their modules are private."""

import doctest
import importlib
import inspect

import pytest
from extras import PUBLIC_MODULES, skip_without_extra


def public_objects():
    # The viewer needs a display, which tests/viewer looks for.
    for module in map(importlib.import_module, sorted({*PUBLIC_MODULES} - {"skmnp.napari"})):
        for key in module.__all__:
            if inspect.isclass(member := getattr(module, key)) or inspect.isfunction(member):
                yield pytest.param(member, id=f"{module.__name__}.{key}")


@pytest.mark.parametrize("member", list(public_objects()))
def test_has_an_example_that_runs(member, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DebugRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for test in doctest.DocTestFinder().find(member, module=False, globs={}):
        with skip_without_extra():
            try:
                runner.run(test)
            except doctest.UnexpectedException as failure:
                raise failure.exc_info[1] from failure.exc_info[1].__cause__
            except doctest.DocTestFailure as failure:
                pytest.fail(f"{failure.example.source}gave {failure.got}")
    assert runner.tries > 0
