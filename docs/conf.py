"""Builds the manual: sphinx-build -W docs docs/_build"""

project = "s2curvelet-plugin"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
exclude_patterns = ["_build", "examples"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_mock_imports = ["jax", "jaxbind", "torch"]
html_theme = "furo"
html_title = project
html_show_copyright = False
