"""A MkDocs hook that typesets LaTeX as MathML, which browsers show without a script."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# The converter knows `array` but not `aligned`. The style sheet aligns the columns.
SUBSTITUTES = {r"\begin{aligned}": r"\begin{array}{rlll}", r"\end{aligned}": r"\end{array}"}


def on_page_content(content, page, **_):
    def typeset(found):
        tag, latex = found[1], html.unescape(found[2])
        for old, new in SUBSTITUTES.items():
            latex = latex.replace(old, new)
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r"<mi>(\\\w+|&)</mi>", mathml):
            raise PluginError(f"{page.file.src_uri}: cannot typeset {unknown[1]} in {found[2]}")
        mathml = mathml.replace("<mo>mod</mo>", '<mo lspace="0.28em" rspace="0.28em">mod</mo>')
        return f'<{tag} class="formula">{mathml}</{tag}>'

    if re.search(r"^\$\$", content, re.MULTILINE):
        raise PluginError(f"{page.file.src_uri}: a formula between $$ needs blank lines around it")
    return FORMULA.sub(typeset, content)
