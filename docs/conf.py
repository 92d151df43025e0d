"""Sphinx settings. Build with `sphinx-build -W docs docs/_build` once skmnp is installed."""

import re

import skmnp

project = "skmnp"
author = "The skmnp developers"
copyright = author
release = skmnp.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"

html_theme = "furo"
html_title = f"skmnp {release}"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"
autosummary_generate = ["generated/names.rst"]
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "download_all_examples": False,
    "within_subsection_order": "FileNameSortKey",
    "write_computation_times": False,
}

# The pages are plain Markdown, so that they read well in the repository. What only Sphinx
# understands is derived from them here.
API_ROW = re.compile(r"^\| `(skmnp\.(?:\w+\.)*)(\w+)` \|", re.MULTILINE)
PAGE_ROW = re.compile(r"^\| \[[^]]+\]\(([\w/-]+)\.md\) \|", re.MULTILINE)
EXAMPLE_LINK = re.compile(r"\]\(\.\./examples/(\w+)\.py\)")
GALLERY_LINK = ("](../examples)", "](gallery/index.md)")
SHAPE = re.compile(r"shape \([^)`]*\)")


def write_api_pages(app):
    """Give each name in the tables of api.md a page."""
    rows = API_ROW.findall((app.srcdir / "api.md").read_text(encoding="utf-8"))
    names = "".join(f"   {module}{name}\n" for module, name in rows)
    listing = app.srcdir / "generated" / "names.rst"
    listing.parent.mkdir(exist_ok=True)
    listing.write_text(f":orphan:\n\n.. autosummary::\n   :toctree: .\n\n{names}", encoding="utf-8")


def toctree(pages):
    return "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def adapt_markdown(app, docname, source):
    text = EXAMPLE_LINK.sub(r"](gallery/\1.rst)", source[0]).replace(*GALLERY_LINK)
    if docname == "index":
        text += toctree(PAGE_ROW.findall(text))
    elif docname == "api":
        text += toctree(f"{name} <generated/{path}{name}>" for path, name in API_ROW.findall(text))
        text = API_ROW.sub(r"| {py:obj}`~\1\2` |", text)
    source[0] = text.replace("](gallery/index.md)", "](gallery/index.rst)")


def adapt_docstring(app, what, name, obj, options, lines):
    # Shapes such as (n_features_in_,) and (*pixels, n_classes) are not markup.
    lines[:] = [SHAPE.sub(escape_markup, line) for line in lines]


def escape_markup(match):
    return re.sub(r"\*(?=\w)|(?<=\w)_\b", r"\\\g<0>", match[0])


def unlink_inherited(app, env, node, text):
    """Show as plain text what inherited docstrings link to in scikit-learn's own manual."""
    return text if "docstring of sklearn." in (node.source or "") else None


def setup(app):
    # Ahead of autosummary, which listens at the default priority of 500.
    app.connect("builder-inited", write_api_pages, priority=400)
    app.connect("source-read", adapt_markdown)
    app.connect("autodoc-process-docstring", adapt_docstring, priority=600)
    app.connect("missing-reference", unlink_inherited)
