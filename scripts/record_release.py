"""Print what a release promises, as JSON: its flags, its Python API and its example programs.

usage: PYTHONPATH=CHECKOUT python scripts/record_release.py > tests/release/COMMIT.json

It records whichever `charlib` Python imports. The tests in tests/release hold later versions to every such record.
"""

from __future__ import annotations

import argparse
import ast
import dataclasses
import inspect
import json
import re
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import charlib
import sizing
from charlib.cli.main import parser

Record = dict[str, Any]

# Result types that docs/api.md leads to but `__all__` does not list. Each goes by the function or attribute that gives
# it, because that is all a program knows of it: its class may be renamed or moved.
RESULTS_OF = (
    "charlib.Comparison.mismatches",
    "charlib.Comparison.quantities",
    "charlib.Comparison.rows",
    "charlib.Tables.corners",
    "charlib.Tables.failures",
    "charlib.draft_pdk",
    "sizing.Analysis.groups",
    "sizing.MonteCarlo.chips",
    "sizing.Verification.circuit",
    "sizing.Verification.paths",
    "sizing.write_example",
)

# These have no underscore, but are not public: they take or give objects that are no part of the API.
INTERNAL = {
    "charlib.Pdk": {
        "area",
        "cell",
        "cell_names",
        "circuit",
        "description",
        "models",
        "process",
        "select",
        "width_rules",
    },
    "charlib.Workers": {"run", "run_groups", "split", "time"},
    "result of charlib.Comparison.quantities": {"of"},
    "result of charlib.Tables.corners": {"process", "width_rules"},
    "sizing.Options": {"impose"},
    "sizing.SizingResult": {"of"},
}

# A flag's type is recorded by what it makes of these texts.
SAMPLE_VALUES = ("2", "0.25", "25%", "1ns", "5fF", "1V", "25C", "1um", "1ns,2ns", "5fF,6fF", "2%,leakage=50%")


def record() -> Record:
    """Return the promises of the imported version, in plain JSON types."""
    examples = Path(charlib.__file__).parents[1] / "examples"
    return {
        "commands": describe_commands(parser()),
        "api": describe_api(),
        "examples": {path.name: path.read_text() for path in sorted(examples.glob("*.py"))},
    }


def describe_commands(command: argparse.ArgumentParser) -> Record:
    """Return the arguments of a command and of all its subcommands, by each one's full name."""
    commands = {}
    positionals = []
    flags = {}
    for action in command._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subcommand in action.choices.values():
                commands |= describe_commands(subcommand)
        elif action.option_strings:
            flags |= {spelling: _describe_argument(action) for spelling in action.option_strings}
        else:
            positionals.append(_describe_argument(action))
    exclusive = [
        sorted(spelling for action in group._group_actions for spelling in action.option_strings)
        for group in command._mutually_exclusive_groups
    ]
    return {command.prog: {"positionals": positionals, "flags": flags, "exclusive": exclusive}} | commands


def _describe_argument(action: argparse.Action) -> Record:
    return {
        "spellings": list(action.option_strings),
        "action": type(action).__name__,
        "nargs": action.nargs,
        "choices": None if action.choices is None else list(action.choices),
        "default": _shown(action.default),
        "required": action.required,
        "reads": _readings(action.type),
    }


def _readings(convert: Any) -> dict[str, str]:
    """Return the value that a flag's type gives for each sample that it accepts. Names and paths accept anything."""
    if convert in (None, str, Path):
        return {}
    readings = {}
    for text in SAMPLE_VALUES:
        try:
            readings[text] = _shown(convert(text))
        except (ValueError, argparse.ArgumentTypeError):
            continue
    return readings


def _shown(value: object) -> str:
    return repr(str(value) if isinstance(value, Path) else value)


def describe_api() -> Record:
    """Return every public function, class and result type, by its dotted name."""
    exported = {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (charlib, sizing)
        for name in package.__all__
    }
    api = {name: describe(value) for name, value in exported.items()}
    for source in RESULTS_OF:
        package, name, *attribute = source.split(".")
        result_type = _result_type(exported[f"{package}.{name}"], *attribute)
        api[f"result of {source}"] = _describe_class(result_type)
    for name, hidden in INTERNAL.items():
        members = api[name]["members"]
        api[name]["members"] = {member: members[member] for member in members if member not in hidden}
    return api


def describe(value: Any) -> Record:
    """Return the description of an exported class, function or plain value."""
    if inspect.isclass(value):
        return _describe_class(value) | {"parameters": _parameters(value)}
    if callable(value):
        return {"kind": "function", "parameters": _parameters(value)}
    return {"kind": "attribute"}


def _describe_class(cls: type) -> Record:
    """Fields and properties are both attributes, since a program cannot tell them apart."""
    members: Record = {}
    for base in reversed(cls.__mro__):
        if base.__module__ == "builtins":
            continue
        for name in (*inspect.get_annotations(base), *_set_in_init(base)):
            members[name] = {"kind": "attribute"}
        for name, member in vars(base).items():
            if inspect.isfunction(member):
                members[name] = {"kind": "method", "parameters": _parameters(member)[1:]}
            elif isinstance(member, classmethod | staticmethod):
                members[name] = {"kind": "class method", "parameters": _parameters(getattr(cls, name))}
            else:
                members[name] = {"kind": "attribute"}
    return {
        "kind": "class",
        "builtin_bases": [base.__name__ for base in cls.__mro__[:-1] if base.__module__ == "builtins"],
        "unpacks_as": list(getattr(cls, "_fields", ())),
        "members": {name: members[name] for name in sorted(members) if not name.startswith("_")},
    }


def _set_in_init(cls: type) -> list[str]:
    """Return the attributes that a class's own `__init__` assigns."""
    if dataclasses.is_dataclass(cls) or not inspect.isfunction(vars(cls).get("__init__")):
        return []
    tree = ast.parse(textwrap.dedent(inspect.getsource(vars(cls)["__init__"])))
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    return [node.attr for node in attributes if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"]


def _parameters(function: Callable[..., Any]) -> list[Record]:
    """Return the parameters in order. The default of one that has none is null."""
    return [
        {
            "name": parameter.name,
            "kind": parameter.kind.name.lower(),
            "default": None if parameter.default is parameter.empty else _shown(parameter.default),
        }
        for parameter in inspect.signature(function).parameters.values()
    ]


def _result_type(owner: Any, attribute: str | None = None) -> type:
    """Return the class of ours that a function returns, or that an attribute of a class holds, by its annotation."""
    if attribute is None:
        annotation = owner.__annotations__["return"]
    else:
        owner, annotation = _declaration(owner, attribute)
    # The owner's module may import the class only for type checking, so the others are searched after it.
    modules = [owner.__module__, *filter(_is_ours, sys.modules)]
    for module in modules:
        for name in re.findall(r"\w+", str(annotation)):
            candidate = vars(sys.modules[module]).get(name)
            if inspect.isclass(candidate) and _is_ours(candidate.__module__):
                return candidate
    raise LookupError(f'the annotation "{annotation}" in {owner.__name__} names no class of charlib or sizing.')


def _declaration(cls: type, attribute: str) -> tuple[type, Any]:
    """Return the class or base that declares a field or a property, and the annotation of its value."""
    for base in cls.__mro__:
        fields = inspect.get_annotations(base)
        if attribute in fields:
            return base, fields[attribute]
        if attribute in vars(base):
            member = vars(base)[attribute]
            getter = member.fget if isinstance(member, property) else member.func
            return base, getter.__annotations__["return"]
    raise LookupError(f"{cls.__name__} has no attribute {attribute}.")


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in ("charlib", "sizing")


def as_json(value: Any, indent: str = "") -> str:
    """Return JSON with one flag or parameter a line, so that a record can be read and searched."""
    inner = indent + " "
    if isinstance(value, dict) and value and "default" not in value and value != {"kind": "attribute"}:
        lines = [f"{inner}{json.dumps(key)}: {as_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        lines = [inner + as_json(item, inner) for item in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(value)


if __name__ == "__main__":
    print(as_json(record()))
