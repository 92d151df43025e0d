import importlib
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from extras import PUBLIC_MODULES, skip_without_extra

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
CODE = re.compile(r"^```.*?^```|`[^`\n]*`", re.MULTILINE | re.DOTALL)
LOCAL_LINK = re.compile(r"\]\((?!\w+:)([^)#\s]+)")


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if PYTHON_BLOCK.search(text_of(page))], ids=lambda p: p.name
)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    text, namespace = text_of(page), {"__name__": "__main__"}
    try:
        for block in PYTHON_BLOCK.finditer(text):
            # The padding makes a traceback point at the page's own lines.
            padding = "\n" * text.count("\n", 0, block.start(1))
            with skip_without_extra():
                exec(compile(padding + block[1], str(page), "exec"), namespace)
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = LOCAL_LINK.findall(CODE.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_index_lists_every_page():
    listed = {"README.md", "index.md", *LOCAL_LINK.findall(text_of(ROOT / "docs" / "index.md"))}
    assert {page.name for page in PAGES} <= listed


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_api_page_lists_every_public_name(module):
    listed = re.findall(rf"^\| `{module}\.(\w+)` \|", text_of(ROOT / "docs" / "api.md"), re.M)
    package = importlib.import_module(module)
    public = [name for name in package.__all__ if not inspect.ismodule(getattr(package, name))]
    assert sorted(listed) == sorted(public)
