"""The site of the manual. It needs no outside resource: mathematics becomes MathML, which browsers draw themselves."""

import re

from docutils import nodes
from latex2mathml.converter import convert

import ruindask

project, release = "ruindask", ruindask.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
napoleon_google_docstring = False
html_theme, html_title, html_math_renderer = "furo", "ruindask", "mathml"
html_show_copyright = html_show_sphinx = html_copy_source = False
html_theme_options = {"top_of_page_buttons": []}
highlight_language = "none"

#: The sidebar, which takes its pages from the links of the first one.
CONTENTS = """
```{toctree}
:hidden:
%s
```
"""


def write_mathml(translator, node):
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    translator.body.append(f'<div style="overflow-x: auto; margin: 1em 0">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def adapt_page(_, name, source):
    # The site holds only the manual, so a link to another file of the project becomes its name.
    source[0] = re.sub(r"\[([^][]+)\]\(\.\./[^)]*\)", r"\1", source[0])
    if name == "index":
        source[0] += CONTENTS % "\n".join(dict.fromkeys(re.findall(r"\]\((\w+)\.md\)", source[0])))
    if name == "api":
        kinds = {public: "class" if public[0].isupper() else "function" for public in ruindask.__all__}
        for kind, title in (("function", "Verbs"), ("class", "Models and errors")):
            entries = "\n".join(f".. auto{kind}:: ruindask.{public}" for public in kinds if kinds[public] == kind)
            source[0] += f"\n## {title}\n\n```{{eval-rst}}\n{entries}\n```\n"


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", adapt_page)
