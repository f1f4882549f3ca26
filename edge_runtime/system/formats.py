"""The one reader and writer of versioned formats. It needs only the standard library."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass
from types import UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

T = TypeVar("T")


class FormatError(ValueError):
    """Its text is a clause, such as "it is damaged". The caller names the file and the way out."""


class NewerFormat(FormatError):
    """A later release wrote it. It is not damaged, so it should not be replaced."""


@dataclass(frozen=True)
class Format:
    """Stored as `"format": "ictalink-NAME/VERSION"`. Every version up to `version` is read."""

    name: str
    version: int

    def __str__(self) -> str:
        return f"ictalink-{self.name}/{self.version}"

    def check(self, found: object) -> int:
        """The version that a file's `format` names, if this release reads it."""
        family, _, version = str(found).partition("/")
        if family != f"ictalink-{self.name}" or not version.isdecimal() or not int(version):
            raise FormatError(f"its format is {found}, not {self}")
        if int(version) > self.version:
            raise NewerFormat(f"it has format {found}, and this release reads up to {self}")
        return int(version)

    def dumps(self, content: Any, *, indent: int | None = 1) -> bytes:
        """`content` is a dataclass."""
        return json.dumps({"format": str(self), **asdict(content)}, indent=indent).encode()

    def loads(self, data: bytes, kind: type[T]) -> T:
        try:
            stored = json.loads(data)
            found = stored["format"]
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise FormatError("it is damaged") from error
        self.check(found)
        return from_json(kind, stored)


def from_json(kind: type[T], value: object, name: str = "content") -> T:
    """Check parsed JSON against a type's annotations, and build its dataclasses and tuples.

    A field that a later version adds needs a default. A key without a field is passed over.
    """
    try:
        return cast(T, _build(kind, value, name))
    except (ValueError, OverflowError) as error:  # A dataclass may check its own values.
        raise FormatError(str(error)) from error


def _build(kind: Any, value: object, name: str) -> object:
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        return _build_one_of(arguments, value, name)
    if isinstance(origin, type) and is_dataclass(origin) and isinstance(value, dict):
        hints, given = get_type_hints(origin), [f.name for f in fields(origin) if f.name in value]
        try:
            return origin(**{key: _build(hints[key], value[key], key) for key in given})
        except TypeError as error:
            raise ValueError(f"its {name} is incomplete") from error
    if origin in (dict, Mapping) and isinstance(value, dict):
        return {key: _build(arguments[1], item, name) for key, item in value.items()}
    if origin in (list, tuple) and isinstance(value, list | tuple):
        kinds = arguments[:1] * len(value) if origin is list or ... in arguments else arguments
        if len(kinds) == len(value):
            return origin(_build(k, item, name) for k, item in zip(kinds, value, strict=True))
    if kind in (Any, type(value)) or (origin is Literal and value in arguments):
        return value
    if kind is float and type(value) is int:
        return value
    raise ValueError(f"its {name} cannot be {value!r:.40}")


def _build_one_of(kinds: tuple[Any, ...], value: object, name: str) -> object:
    try:
        return _build(kinds[0], value, name)
    except ValueError:
        if len(kinds) == 1:
            raise
    return _build_one_of(kinds[1:], value, name)
