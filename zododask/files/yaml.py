"""YAML files as people type them, and their validation with messages that name the key."""

import re
import typing
import unicodedata
from ast import literal_eval
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeVar

import pydantic
import yaml

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike
from zododask.files.text import read_text

MAX_YAML_BYTES = 2_000_000
MAX_YAML_VALUES = 500_000

_Schema = TypeVar("_Schema", bound=pydantic.BaseModel)
_TAG = "tag:yaml.org,2002:"


class Strict(pydantic.BaseModel):
    """The base of every file's schema: immutable, and an unknown key is an error."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class _Loader(yaml.SafeLoader):
    """Unlike in YAML 1.1, 1e-3 is a float and 010 is ten, and 12:30 and dates stay text."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [rule for rule in rules if rule[0].removeprefix(_TAG) in ("bool", "null", "merge")]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


def _number_text(node: yaml.Node) -> str:
    return str(node.value).lower().replace("−", "-").replace(".inf", "inf").replace(".nan", "nan")


_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_FLOAT = rf"(?:{_DIGITS}\.?[0-9]*|\.[0-9]+)(?:e[-+−]?[0-9]+)?|\.inf|\.nan"
_Loader.add_implicit_resolver(_TAG + "int", re.compile(rf"[-+−]?{_DIGITS}$"), list("-+−0123456789"))
_Loader.add_implicit_resolver(
    _TAG + "float", re.compile(rf"[-+−]?(?:{_FLOAT})$", re.I), list("-+−.0123456789")
)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(_number_text(node)))
_Loader.add_constructor(_TAG + "float", lambda _, node: float(_number_text(node)))


def read_yaml(path: PathLike) -> dict[str, Any]:
    """The mapping in a YAML file. Dates are returned as text."""
    text = _plain_spaces(read_text(path, max_bytes=MAX_YAML_BYTES), path)
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is not None:
            _check_nodes(root, path)
        content = None if root is None else loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        raise ZododaskError(f"{path}{line}: not valid YAML: {cause}.") from None
    except ZododaskError:
        raise
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise ZododaskError(f"{path}: not valid YAML: {str(error).splitlines()[0]}.") from None
    if content is None:
        raise ZododaskError(f"{path}: the file is empty.")
    if not isinstance(content, dict):
        raise ZododaskError(f"{path}: expected lines of the form 'key: value', with a space after the colon.")
    return content


def _plain_spaces(text: str, path: PathLike) -> str:
    """Turn no-break spaces and tabs into spaces, wherever that has only one meaning."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u202f", " ")
    text = re.sub(r"[ \t]+$", "", text, flags=re.M)
    text = re.sub(r"(?<=[:,-])\t+|(?<=\S)\t+(?=#)", " ", text)
    depths = set(re.findall(r"^ +(?=[^\s#])", text, flags=re.M))
    step = min(depths, default="  ")
    lines: list[str] = []
    expected = 0
    for line in text.split("\n"):
        content = line.lstrip(" \t")
        indent = line[: len(line) - len(content)]
        spaces = indent.replace("\t", step)
        if content and not content.startswith("#"):
            # Among several depths of spaces a tab is clear only where it continues the line above.
            if "\t" in indent and len(depths) > 1 and len(spaces) != expected:
                cause = "indented with a tab, and other lines with spaces. Use spaces."
                raise ZododaskError(f"{path}, line {len(lines) + 1}: {cause}")
            expected = len(spaces) + len(step) * content.endswith(":")
        lines.append(spaces + content)
    return "\n".join(lines)


def _check_nodes(root: yaml.Node, path: PathLike) -> None:
    """Refuse a key given twice, which YAML would drop silently, and aliases that multiply without end."""
    waiting, count = [root], 0
    while waiting:
        node = waiting.pop()
        if isinstance(node, yaml.ScalarNode):
            continue
        count += len(node.value)
        if count > MAX_YAML_VALUES:
            raise ZododaskError(f"{path}: holds more than the limit of {MAX_YAML_VALUES:,} values.")
        if isinstance(node, yaml.SequenceNode):
            waiting.extend(node.value)
            continue
        lines: dict[str, int] = {}
        for key, value in node.value:
            waiting.append(value)
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines:
                raise ZododaskError(
                    f"{path}, line {line}: {name!r} is given twice (first on line {lines[name]})."
                )
            lines[name] = line


def spelt_as(word: Any, names: Collection[str]) -> Any:
    """The one name that `word` is, apart from letter case and width. If there is none, `word` itself."""
    if not isinstance(word, str) or word in names:
        return word
    matches = {name for name in names if _folded(name) == _folded(word)}
    return matches.pop() if len(matches) == 1 else word


def _folded(word: object) -> str:
    return unicodedata.normalize("NFKC", str(word)).strip().casefold()


def keys_spelt_as(mapping: Mapping[Any, Any], names: Collection[str], where: str) -> dict[Any, Any]:
    """A copy with each key `spelt_as` one of `names`."""
    typed: dict[Any, Any] = {}
    for key in mapping:
        if (first := typed.setdefault(spelt_as(key, names), key)) != key:
            raise ZododaskError(f"{where}: {first!r} is given twice (again as {key!r}).")
    return {name: mapping[key] for name, key in typed.items()}


def check_version(fields: Mapping[str, Any], newest: int, where: str) -> None:
    """Refuse a file of a later format, before its new keys are taken for mistakes."""
    version = _folded(fields.get(spelt_as("version", fields)))
    if version.isdecimal() and int(version) > newest:
        raise ZododaskError(f"{where}: version {version} is newer than this release reads; upgrade zododask.")


def validated(schema: type[_Schema], mapping: Any, where: str) -> _Schema:
    """Check a mapping against a pydantic schema. `where` names its file in the error.

    A key, or a word from a fixed choice, may be in any letter case.
    """
    while True:
        try:
            return schema.model_validate(mapping)
        except pydantic.ValidationError as failure:
            errors = failure.errors()
        before = mapping
        for error in errors:
            mapping = _respelt(schema, mapping, error, where)
        if mapping is before:
            raise _refusal(schema, mapping, errors, where)


def _respelt(schema: type[pydantic.BaseModel], mapping: Any, error: Any, where: str) -> Any:
    """A copy with the key or the word of this error as the schema spells it; if it has none, `mapping`."""
    keys = _typed_keys(mapping, error["loc"], missing=False)
    if error["type"] == "extra_forbidden" and keys[-1:] == [error["loc"][-1]]:
        name, inside = spelt_as(keys[-1], _valid_keys(schema, keys[:-1])), _inside(where, keys)
        if name != keys[-1]:
            return _changed(mapping, keys[:-1], lambda section: keys_spelt_as(section, [name], inside))
    if error["type"] == "literal_error":
        choices = {
            _folded(one): one for one in literal_eval(f"[{error['ctx']['expected'].replace(' or ', ', ')}]")
        }
        return _changed(mapping, keys, lambda word: _choice(word, choices))
    return mapping


def _choice(word: Any, choices: Mapping[str, Any]) -> Any:
    choice = choices.get(_folded(word), word) if isinstance(word, str) else word
    return word if isinstance(choice, str) and choice == word else choice


def _inside(where: str, keys: list[str]) -> str:
    return f"{where}, in {'.'.join(keys[:-1])}" if len(keys) > 1 else where


def _refusal(schema: type[pydantic.BaseModel], mapping: Any, errors: list[Any], where: str) -> ZododaskError:
    # Report a misspelt key before the missing one that it causes, and else the union's deepest branch.
    error = max(errors, key=lambda error: (error["type"] == "extra_forbidden", len(error["loc"])))
    keys = _typed_keys(mapping, error["loc"], missing=error["type"] == "missing")
    if error["type"] == "extra_forbidden":
        return unknown_name("key", keys[-1], _valid_keys(schema, keys[:-1]), _inside(where, keys))
    field = f"{where}: {'.'.join(keys)}" if keys else where
    if error["type"] == "missing":
        return ZododaskError(f"{field} is missing.")
    if error["type"] in ("value_error", "assertion_error"):
        cause = str(error["ctx"]["error"])
        return ZododaskError(cause if cause.startswith(f"{where}:") else f"{field}: {cause}")
    given = "is empty" if error["input"] is None else f"is {error['input']!r:.80}"
    expected = "should hold 'key: value' lines" if error["type"] == "model_type" else error["msg"]
    return ZododaskError(f"{field} {given}, but {expected.replace('Input should', 'should', 1)}.")


def _typed_keys(value: Any, location: tuple[int | str, ...], missing: bool) -> list[str]:
    """The steps of an error's location that are in the file; pydantic adds the names of union branches."""
    keys = []
    for step in location[:-1] if missing else location:
        in_list = isinstance(value, list | tuple) and isinstance(step, int) and step < len(value)
        if in_list or (isinstance(value, Mapping) and step in value):
            keys.append(str(step))
            value = value[step]
    return [*keys, str(location[-1])] if missing else keys


def _changed(tree: Any, keys: list[str], change: Callable[[Any], Any]) -> Any:
    """A copy of nested mappings and lists with `change` applied at `keys`, or `tree` if it is the same."""
    if not keys:
        return change(tree)
    branches = dict(tree if isinstance(tree, Mapping) else enumerate(tree))
    step = next(step for step in branches if str(step) == keys[0])
    if (branch := _changed(branches[step], keys[1:], change)) is branches[step]:
        return tree
    branches[step] = branch
    return branches if isinstance(tree, Mapping) else list(branches.values())


def _valid_keys(schema: type[pydantic.BaseModel], keys: list[str]) -> list[str]:
    fields = {field.alias or name: field for name, field in schema.model_fields.items()}
    for key in keys:
        # Other keys are list indices, or the user's own names in a mapping.
        inner = list(_schemas_in(fields[key].annotation)) if key in fields else []
        if inner:
            fields = {field.alias or name: field for one in inner for name, field in one.model_fields.items()}
    return list(fields)


def _schemas_in(annotation: Any) -> Iterator[type[pydantic.BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _schemas_in(argument)
