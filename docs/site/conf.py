"""The manual's site, for `make docs`: the Markdown pages of the checkout, with the README as the home page."""

import runpy
import tomllib
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer

HERE = Path(__file__).parent

project = "revmort"
release = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
root_doc = "README"
# Folders are listed too, because the search for pages enters only those that match.
include_patterns = ["README.md", "docs", "docs/**", "examples", "examples/**"]
exclude_patterns = ["docs/site", "**/.ipynb_checkpoints"]

extensions = ["myst_nb"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False
myst_dmath_allow_space = False
myst_heading_anchors = 4
smartquotes = False
highlight_language = "text"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
# A warning would print the paths of the machine that built the site.
nb_output_stderr = "remove"

html_theme = "furo"
html_title = f"revmort {release}"
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_extra_path = ["index.html"]
html_show_copyright = False
html_use_index = False
html_copy_source = False


def add_navigation(app, page, source):
    """The menus are added here, so that the pages stay plain Markdown. A folder's README leads its other pages."""
    if page == root_doc:
        source[0] += "\n" + (HERE / "navigation.txt").read_text(encoding="utf-8")
    elif page.startswith("docs/") and page.endswith("/README"):
        source[0] += "\n```{toctree}\n:hidden:\n:glob:\n\n*\n```\n"


def write_api_reference(app, page, source):
    """The checkout holds only a pointer to this page."""
    if page == "docs/api":
        source[0] = runpy.run_path(str(HERE.parents[1] / "scripts/make_api.py"))["api"]()


def inline_formula(writer, node):
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def block_formula(writer, node):
    writer.body.append(f'<div class="formula">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("source-read", write_api_reference)
    app.add_lexer("output", TextLexer)
    # Browsers set MathML themselves, so the site needs no network.
    app.add_html_math_renderer("mathml", (inline_formula, None), (block_formula, None))
