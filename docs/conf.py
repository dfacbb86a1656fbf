"""Sphinx settings."""

import control_ext

project = "control_ext"
release = control_ext.__version__
copyright = "2026, the control_ext developers"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "py:obj"
myst_heading_anchors = 2
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# The classes inherit dozens of members, which python-control documents.
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1200px", "body_max_width": "none", "code_font_size": "0.8em"}
