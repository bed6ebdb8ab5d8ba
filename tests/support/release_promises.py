"""How a later version can break a release's promises. Both are described as by scripts/record_release.py.

Each function yields a sentence for every change that could stop a command line or a program written for the release.
Additions are no breach, unless they are required.
"""

_POSITIONAL = ("positional_only", "positional_or_keyword")
_VARIADIC = ("var_positional", "var_keyword")
# Changes, as (old, new), under which everything that was accepted still is.
_WIDER_NARGS = [(None, "?"), ("+", "*")]
_WIDER_KINDS = [
    ("keyword_only", "positional_or_keyword"),
    ("positional_only", "positional_or_keyword"),
    ("method", "class method"),
]


def command_breaches(released, today):
    for name, old in released.items():
        if name not in today:
            yield f"{name} is gone"
            continue
        old_arguments = _arguments(old)
        new_arguments = _arguments(today[name])
        for label, argument in old_arguments.items():
            if label in new_arguments:
                yield from _argument_breaches(f"{name} {label}", argument, new_arguments[label])
            else:
                yield f"{name} {label} is gone"
        for label, argument in new_arguments.items():
            # A flag that was always required may gain another spelling.
            is_new = not old_arguments.keys() & {label, *argument["spellings"]}
            if is_new and argument["required"]:
                yield f"{name} {label} is new and required"
        for group in today[name]["exclusive"]:
            flags = {flag for flag in group if flag in old["flags"]}
            if len(flags) > 1 and not any(flags <= set(earlier) for earlier in old["exclusive"]):
                yield f"{name} {' and '.join(sorted(flags))} now exclude each other"


def _arguments(command):
    positionals = {f"argument {number}": argument for number, argument in enumerate(command["positionals"], start=1)}
    return positionals | command["flags"]


def _argument_breaches(label, old, new):
    for key in ("action", "default"):
        if new[key] != old[key]:
            yield f"{label}: its {key} was {old[key]}, and is {new[key]}"
    if lost := set(old["spellings"]) - set(new["spellings"]):
        yield f"{label} is no longer the same as {' or '.join(sorted(lost))}"
    if new["nargs"] != old["nargs"] and (old["nargs"], new["nargs"]) not in _WIDER_NARGS:
        yield f"{label}: its nargs was {old['nargs']}, and is {new['nargs']}"
    if new["required"] and not old["required"]:
        yield f"{label} is now required"
    if new["choices"] is not None and (old["choices"] is None or not set(old["choices"]) <= set(new["choices"])):
        yield f"{label} now takes only {new['choices']}"
    for text, value in old["reads"].items():
        if new["reads"].get(text) != value:
            yield f"{label} no longer reads {text} as {value}"
    if new["reads"] and not old["reads"]:
        yield f"{label} no longer takes any text"


def api_breaches(released, today, prefix=""):
    for name, old in released.items():
        label = prefix + name
        if name not in today:
            yield f"{label} is gone"
            continue
        new = today[name]
        if not _is_kind_kept(old, new):
            yield f"{label}: its kind was {old['kind']}, and is {new['kind']}"
            continue
        if "parameters" in old:
            yield from _parameter_breaches(label, old["parameters"], new["parameters"])
        if old["kind"] == "class":
            for base in set(old["builtin_bases"]) - set(new["builtin_bases"]):
                yield f"{label} is no longer a subclass of {base}"
            if old["unpacks_as"] and new["unpacks_as"] != old["unpacks_as"]:
                yield f"{label} no longer unpacks as {old['unpacks_as']}"
            yield from api_breaches(old["members"], new["members"], prefix=f"{label}.")


def _is_kind_kept(old, new):
    return new["kind"] == old["kind"] or (old["kind"], new["kind"]) in _WIDER_KINDS


def _parameter_breaches(label, old_parameters, new_parameters):
    new_names = [parameter["name"] for parameter in new_parameters]
    for position, old in enumerate(old_parameters):
        name = old["name"]
        if name not in new_names:
            yield f"{label}({name}) is gone"
            continue
        new = new_parameters[new_names.index(name)]
        if not _is_kind_kept(old, new):
            yield f"{label}({name}): its kind was {old['kind']}, and is {new['kind']}"
        elif old["kind"] in _POSITIONAL and new_names.index(name) != position:
            yield f"{label}({name}) has moved"
        if old["default"] is not None and new["default"] != old["default"]:
            yield f"{label}({name}): its default was {old['default']}, and is {new['default'] or 'gone'}"
    old_names = {parameter["name"] for parameter in old_parameters}
    for new in new_parameters:
        if new["name"] not in old_names and new["default"] is None and new["kind"] not in _VARIADIC:
            yield f"{label}({new['name']}) is new and required"
