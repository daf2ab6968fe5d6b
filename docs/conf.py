"""Sphinx settings."""

import xrcycles

project = "xrcycles"
release = xrcycles.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
default_role = "literal"
html_theme = "furo"
