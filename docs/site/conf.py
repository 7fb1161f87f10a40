"""Sphinx's settings, for make_site.py."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import bioecon_opt

project, version = "bioecon_opt", bioecon_opt.__version__
extensions = ["myst_parser"]
myst_enable_extensions = ["attrs_block"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the -- of a flag into a dash

html_theme, html_title = "furo", f"{project} {version}"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_show_copyright = html_show_sphinx = html_copy_source = False
html_math_renderer = "mathml"


def _equation(translator: HTML5Translator, node: nodes.Element) -> None:
    """Browsers typeset MathML themselves, so no script or font is fetched."""
    latex = node.astext().replace("{aligned}", "{align*}").replace(r"\_", "_")  # as latex2mathml knows them
    is_a_block = isinstance(node, nodes.math_block)
    translator.body.append(
        f'<div class="equation">{convert(latex, display="block")}</div>' if is_a_block else convert(latex)
    )
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_equation, None), (_equation, None))
