"""Builds the manual: sphinx-build -W docs docs/_build"""

import ast
import inspect
import re
import textwrap

from s2curvelet_plugin import options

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

# The package's names for types, as a reader would say them.
WORDS = {
    r"PerScale\[(.*)\]": r"\1, or one for each scale",
    r"(?:Sequence|Iterable|list)\[([\w.]+)\]": r"list of \1",
    r"(?:Mapping|dict)\[.*\]": "dict",
    r"Callable\[.*\]|Measure": "callable",
    r"(Real|Complex|Int|Bool)?Array\b": "array",
    "ArrayLike": "array_like",
    "DTypeLike": "dtype",
    "PathLike": "path",
    "Paths": "path or pair of paths",
    "AnyFamily": "str | Family | Transform",
    "Key": 'int | "scaling"',
    "Kernel": "str | callable | array_like",
    "Angle": "float | Quantity",
    "Beam": "float | Quantity | array_like",
    "Fields?": "str | int",
    "Limits": "(low, high)",
    r"\|": "or",
}
# Where each group of options is described.
PLACES = {
    "PlanOptions TransformOptions": "Transform",
    "ReadOptions FileOptions StackOptions": "read",
    "WriteOptions": "write",
    "MapOptions": "plot.MapOptions",
    "AxisOptions": "ball.AxisOptions",
    "BallOptions": "ball.Transform",
}


def readable(annotation, names):
    text = ast.unparse(annotation).replace("'", "")
    for pattern, words in WORDS.items():
        text = re.sub(rf"(?<!\w)(?:{pattern})(?!\w)", words, text)

    def linked(match):
        """The sphere and the ball have nouns of one name."""
        noun = names.get(match[0])
        name = getattr(noun, "__name__", match[0])
        if ".ball." in getattr(noun, "__module__", ""):
            return f"s2curvelet_plugin.ball.{name}"
        return f"~s2curvelet_plugin.{name}"

    return re.sub(r"\b(Signal|Transform|Coefficients|Shell|OnSphere)\b", linked, text)


def add_types_and_options(app, what, name, value, settings, lines):
    """Give each parameter its type, as the source has it, and say what `**options` stands for."""
    function = inspect.unwrap(vars(value).get("__init__", value) if what == "class" else value)
    function = getattr(function, "__func__", function)
    if not inspect.isfunction(function) or function.__code__.co_filename.startswith("<"):
        return
    arguments = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0].args
    for each in (*arguments.args, *arguments.kwonlyargs):
        at = [i for i, line in enumerate(lines) if line.startswith(f":param {each.arg}:")]
        if at and each.annotation:
            lines.insert(
                at[0], f":type {each.arg}: {readable(each.annotation, function.__globals__)}"
            )
    if group := getattr(value.__init__ if what == "class" else value, "takes", None):
        place = next(to for names, to in PLACES.items() if group.__name__ in names.split())
        listed = ", ".join(f"``{key}``" for key in options.flags_of(group))
        at = next((i for i, line in enumerate(lines) if line.startswith(".. rubric")), len(lines))
        lines[at:at] = [
            "",
            f"The options are {listed}; see :py:obj:`~s2curvelet_plugin.{place}`.",
            "",
        ]


def setup(app):
    def process(app, what, *rest):
        if what in ("function", "method", "class"):
            add_types_and_options(app, what, *rest)

    app.connect("autodoc-process-docstring", process, priority=600)  # after napoleon
