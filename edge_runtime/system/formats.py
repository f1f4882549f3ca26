"""The one reader and writer of versioned formats. It needs only the standard library."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import (
    Any,
    Literal,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

T = TypeVar("T")

_hints = cache(get_type_hints)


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
        named = re.fullmatch(rf"ictalink-{re.escape(self.name)}/([1-9][0-9]{{0,8}})", str(found))
        if named is None:
            raise FormatError(f"its format is {found!s:.60}, not {self}")
        if int(named[1]) > self.version:
            raise NewerFormat(f"it has format {found}, and this release reads up to {self}")
        return int(named[1])

    def dumps(self, content: object, *, indent: int | None = 1) -> bytes:
        """`content` is a dataclass or a TypedDict."""
        return json.dumps({"format": str(self), **to_json(content)}, indent=indent).encode()

    def loads(self, data: bytes, kind: type[T]) -> T:
        try:
            content = json.loads(data)
            found = content["format"]
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise FormatError("it is damaged") from error
        self.check(found)
        return from_json(kind, content)


def stored(*, key: str | None = None, exact: bool = False) -> Mapping[str, object]:
    """The `metadata` of a field that is stored under another `key`, or is `exact`.

    An exact field may hold no unknown key, since passing over one would change what it does.
    """
    return {"key": key, "exact": exact}


def optional(default: T) -> T:
    """A dataclass's field that is left out of the file while it has this value."""
    return field(default=default, metadata={"optional": True})


def to_json(value: object) -> Any:
    """What `json.dumps` takes. A dataclass whose class has a `kind` gets that as its first key."""
    if is_dataclass(value):
        pairs = ((f, getattr(value, f.name)) for f in fields(value) if f.init)
        kept = {_key(f): v for f, v in pairs if not (f.metadata.get("optional") and v == f.default)}
        return to_json({**_tag(type(value)), **kept})
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    return value.value if isinstance(value, Enum) else value


def from_json(kind: type[T], value: object, name: str = "content") -> T:
    """Check parsed JSON against a type's annotations, and build its dataclasses and tuples.

    A field that a later version adds needs a default. A dataclass passes over a key without a
    field, and a TypedDict keeps it.
    """
    try:
        return cast(T, _build(kind, value, name))
    except (ValueError, OverflowError) as error:  # A dataclass may check its own values.
        raise FormatError(str(error)) from error


def _build(kind: Any, value: object, name: str, exact: bool = False) -> object:
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        return _build_one_of(arguments, value, name, exact)
    if isinstance(value, dict):
        if is_dataclass(origin):
            return _build_dataclass(origin, value, name, exact)
        if is_typeddict(origin):
            _require(sorted(origin.__required_keys__), value, name)
            return {key: _build(_hints(origin).get(key, Any), v, key) for key, v in value.items()}
        if origin in (dict, Mapping) and arguments:
            return {key: _build(arguments[1], item, name) for key, item in value.items()}
    if origin in (list, tuple, Sequence) and arguments and isinstance(value, list | tuple):
        fixed = origin is tuple and ... not in arguments
        if len(kinds := arguments if fixed else arguments[:1] * len(value)) == len(value):
            items = [_build(k, item, name, exact) for k, item in zip(kinds, value, strict=True)]
            return items if origin is list else tuple(items)
    if kind in (Any, object, type(value)) or (kind is float and type(value) is int):
        return value
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if origin is Literal and any(value == a and type(value) is type(a) for a in arguments):
        return value
    if isinstance(origin, type) and issubclass(origin, Enum) and value in [m.value for m in origin]:
        return origin(value)
    raise ValueError(f"its {name} cannot be {value!r:.40}")


def _build_dataclass(kind: Any, value: Mapping[str, object], name: str, exact: bool) -> object:
    known = {_key(f): f for f in fields(kind) if f.init}
    needed = [key for key, f in known.items() if f.default is f.default_factory is MISSING]
    _require(needed, value, name)
    if exact and (unknown := sorted(value.keys() - known.keys() - _tag(kind).keys())):
        raise ValueError(f"its {name} has {unknown[0]!r:.40}, which this release does not know")
    given = {
        f.name: _build(_hints(kind)[f.name], value[key], key, f.metadata.get("exact", False))
        for key, f in known.items()
        if key in value
    }
    return kind(**given)


def _build_one_of(kinds: Sequence[Any], value: object, name: str, exact: bool) -> object:
    """The first that fits. If none does, the first one's error tells the most."""
    if value is None and NoneType in kinds:
        return None
    named = value.get("kind") if isinstance(value, dict) else None
    errors = []
    for kind in kinds:
        if kind is not NoneType and _tag(kind) in ({}, {"kind": named}):
            try:
                return _build(kind, value, name, exact)
            except ValueError as error:
                errors.append(error)
    raise errors[0] if errors else ValueError(f"this release has no {name} {named!r:.40}")


def _require(keys: Sequence[str], value: Mapping[str, object], name: str) -> None:
    if missing := [key for key in keys if key not in value]:
        raise ValueError(f"its {name} is incomplete, without {missing[0]}")


def _key(of: "Field[Any]") -> str:
    return of.metadata.get("key") or of.name


def _tag(kind: Any) -> dict[str, str]:
    """A class variable `kind` tells the dataclasses of a union apart."""
    tagged = is_dataclass(kind) and "kind" not in {f.name for f in fields(kind)}
    return {"kind": tag} if tagged and isinstance(tag := getattr(kind, "kind", None), str) else {}
