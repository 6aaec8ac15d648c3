"""Sphinx's settings for the manual. The README has the command that builds it."""

from importlib.metadata import version as installed_version

project = "qiskit-dense-grouping"
release = installed_version(project)
author = "The qiskit-dense-grouping developers"

extensions = [
    "myst_parser",
    "qiskit_sphinx_theme",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
]
exclude_patterns = ["_build"]

# Headings get the anchors that GitHub gives them, so that one link works in both places.
myst_heading_anchors = 3

add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_type_aliases = dict.fromkeys(["Floats", "Indices"], "numpy.ndarray")
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"
html_theme_options = {"disable_ecosystem_logo": True}
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
copybutton_exclude = ".linenos, .gp, .go"
