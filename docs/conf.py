"""Sphinx's settings for `make site`. The site loads nothing from the network, so it works from a folder."""

import html
import re
from typing import Any

import ziamath
from docutils import nodes
from pygments.lexers import TextLexer
from sphinx.application import Sphinx

import linksim

project, release = "linksim", linksim.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath", "html_image"], 3
smartquotes = False  # they would turn -- into a dash
default_role, autodoc_typehints, autodoc_member_order = "literal", "none", "bysource"
autodoc_inherit_docstrings, napoleon_use_ivar = False, True
autodoc_default_options = {"members": True, "special-members": "__call__"}
html_theme, html_title, html_math_renderer = "furo", f"linksim {release}", "svg"
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # a page that is opened from a folder may not fetch the others
html_static_path, html_css_files = ["style"], ["manual.css"]
_MARKUP = re.compile(r"`[^`]*`|[*|]")
ziamath.config.svg2 = False  # paths in place, since the glyphs' ids would clash on one page


def _typeset(translator: Any, node: nodes.Element) -> None:
    """Draw a formula as SVG while the site is built, so that a reader needs no script and no fonts."""
    is_inline, source = isinstance(node, nodes.math), node.astext()
    formula = ziamath.Latex(source, size=17 if is_inline else 19, inline=is_inline, color="currentColor")
    start = f'<svg role="img" aria-label="{html.escape(source)}" style="vertical-align: {formula.getyofst() - 1}px"'
    picture = formula.svg().replace("<svg", start, 1)
    translator.body.append(picture if is_inline else f'<div class="formula">{picture}</div>')
    raise nodes.SkipNode


def _for_the_site(app: Sphinx, what: str, name: str, target: object, options: object, lines: list[str]) -> None:
    """Leave out a command's list of options, which has a page of its own, and keep a formula's * and | as text."""
    kept = lines[: lines.index("Options:")] if "Options:" in lines else lines
    lines[:] = [x if x.lstrip().startswith((">>>", "...")) else _MARKUP.sub(_escaped, x) for x in kept]


def _escaped(found: re.Match[str]) -> str:
    return found[0] if found[0].startswith("`") else f"\\{found[0]}"


def _short_signature(app: Sphinx, what: str, name: str, target: Any, *_: object) -> tuple[str, None] | None:
    if "Options:" not in (target.__doc__ or ""):
        return None
    return "(experiment=None, " + "*, frame=0, " * (name == "linksim.trace") + "**options)", None


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("svg", (_typeset, None), (_typeset, None))
    app.connect("autodoc-process-docstring", _for_the_site, priority=100)
    app.connect("autodoc-process-signature", _short_signature)
