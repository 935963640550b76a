"""What a release made public keeps working. Later work may only add to the record.

`python -m tests.test_released_names` adds today's names and flags to it, before a release.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import click
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin.cli import main

RECORD = Path(__file__).parent / "data/released-names.json"
# docs/api.md says that these are not made by calling them.
NO_CONSTRUCTOR = {"Signal", "Coefficients", "Block", "Grid"}


def parameters(function):
    """Return the arguments as `name`, `name=default`, `*` and `**`, in order."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        default = "" if each.default is each.empty else f"={each.default!r}"
        listed.append("**" if each.kind == each.VAR_KEYWORD else each.name + default)
    return listed


def names(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if name == "np":  # pys2let's scripts get NumPy through `import *`
            yield prefix + name, []
        elif inspect.ismodule(value):
            yield from names(value, f"{name}.")
        elif inspect.isclass(value):
            made = dataclasses.is_dataclass(value) or inspect.isfunction(value.__init__)
            made = made and name not in NO_CONSTRUCTOR and not getattr(value, "_is_protocol", False)
            yield prefix + name, parameters(value) if made else []
            inherited = dir(Warning) + dir(tuple) + dir(dict) + ["__getitem__"]
            for member in {*dir(value), *getattr(value, "__annotations__", ())}:
                if not member.startswith("_") and (
                    member in vars(value) or member not in inherited
                ):
                    found = getattr(value, member, None)
                    callable_ = inspect.isfunction(found) or inspect.ismethod(found)
                    yield f"{prefix}{name}.{member}", parameters(found) if callable_ else []
        else:
            yield prefix + name, parameters(value) if inspect.isfunction(value) else []


def flags(command, path="s2curvelet"):
    """Yield each command's arguments in order, then `*`, then its flags."""
    arguments, options = [], []
    for each in command.params:
        if isinstance(each, click.Argument):
            arguments.append(each.name + ("" if each.required else "=None"))
        else:
            takes = "" if each.is_flag else " VALUE"
            optional = "" if each.required and "-o" not in each.opts else "=None"
            options += [flag + takes + optional for flag in each.opts + each.secondary_opts]
    yield path, [*arguments, "*", *sorted(options)]
    for name, each in getattr(command, "commands", {}).items():
        yield from flags(each, f"{path} {name}")


def today():
    return dict([*names(s2c), *flags(main)])


def split(listed):
    at = listed.index("*") if "*" in listed else len(listed) - ("**" in listed)
    return listed[:at], set(listed[at:]) - {"*"}


def test_every_released_call_still_works():
    now, broken = today(), {}
    for name, before in json.loads(RECORD.read_text()).items():
        if name not in now:
            broken[name] = "is gone"
            continue
        (positional, keywords), (positional_now, keywords_now) = split(before), split(now[name])
        # `**` stood for the options of the plan, the task or the file: it may be spelled out.
        spelled_out = {"**"} if len(keywords_now) > len(keywords) + 3 else set()
        lost = keywords - keywords_now - set(positional_now) - spelled_out
        added = set(now[name]) - set(before) - {"*", "**"}
        if lost or positional_now[: len(positional)] != positional:
            broken[name] = f"was {before}"
        elif required := [each for each in added if "=" not in each]:
            broken[name] = f"now requires {required}"
    assert not broken


@pytest.mark.parametrize(
    "module",
    [
        "transform",
        "coefficients",
        "blocks",
        "functions",
        "maps",
        "registry",
        "hookspecs",
        "conformance",
    ],
)
def test_nouns_stay_importable_where_they_are(module):
    home = importlib.import_module(f"s2curvelet_plugin.{module}")
    assert set(vars(home)) & set(s2c.__all__)


if __name__ == "__main__":
    test_every_released_call_still_works()
    record = today()
    lines = [f"{json.dumps(name)}: {json.dumps(record[name])}" for name in sorted(record)]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
