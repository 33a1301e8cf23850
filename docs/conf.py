"""Builds the manual as a site that needs no network: `sphinx-build -W docs docs/_build`."""

import re

from sphinx.application import Sphinx

import simq

project = "simq"
release = simq.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]

myst_heading_anchors = 3
highlight_language = "text"
smartquotes_action = "D"  # dashes only: quotes in docstrings are often code

default_role = "code"  # docstrings quote code with single backticks
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # the docstrings give the types in words; spelled out, that of a matrix fills three lines
strip_signature_backslash = True  # keeps the underscore of class_
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # or arguments that share a description would each repeat it
napoleon_use_rtype = False

html_theme = "furo"
html_title = "simq"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar follows the lists on the contents page, which can so stay plain Markdown."""
    if page != "index":
        return
    for section in re.split(r"^## ", source[0], flags=re.M)[1:]:
        if pages := "\n".join(re.findall(r"^- \[.*?\]\((\S+)\.(?:md|rst)\)", section, re.M)):
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
