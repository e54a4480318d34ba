"""The manual as a site. `make docs` builds it."""

from pathlib import Path

import madscore

project = html_title = "madscore"
release = madscore.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = [str(Path(__file__).with_name("templates"))]
exclude_patterns = ["docs/site/templates"]

myst_heading_anchors = 3
smartquotes = False  # quoted words are often values to type
default_role = "py:obj"  # `name` in a docstring links to that name, if it is public
autodoc_typehints = "none"  # the docstrings have the types
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

html_theme = "pydata_sphinx_theme"
html_show_copyright = html_show_sourcelink = False
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_sidebars = {"index": []}
html_theme_options = {"navbar_align": "left", "footer_start": [], "footer_end": []}
