import json
import subprocess
import sys
from dataclasses import dataclass, field
from enum import Enum
from typing import ClassVar, Literal, TypedDict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.system.formats import Format, FormatError, NewerFormat, optional, stored

NOTE = Format("note", 2)


class Side(Enum):
    LEFT = "left"


class Score(TypedDict):
    auroc: float | None


@dataclass(frozen=True)
class Low:
    kind: ClassVar[str] = "low"
    hz: float


@dataclass(frozen=True)
class High:
    kind: ClassVar[str] = "high"
    hz: float

    def __post_init__(self):
        if self.hz < 0:
            raise ValueError("its frequency is negative")


@dataclass(frozen=True)
class Note:
    band: Low | High = field(metadata=stored(key="filter", exact=True))
    span: tuple[float, float] = (0, 1.5)
    count: int = 1
    slot: Literal["a", "b", 1] = "a"
    side: Side | None = Side.LEFT
    scores: dict[str, Score] = field(default_factory=dict)
    later: int = optional(0)


def read(**changes):
    content = {**json.loads(NOTE.dumps(Note(High(3)))), **changes}
    return NOTE.loads(json.dumps(content).encode(), Note)


def test_what_is_written_is_read_back():
    note = Note(High(3), scores={"a": {"auroc": None}}, later=4)
    assert NOTE.loads(NOTE.dumps(note), Note) == note
    assert json.loads(NOTE.dumps(note))["filter"] == {"kind": "high", "hz": 3}


def test_an_optional_field_is_written_only_when_it_is_set():
    assert b"later" not in NOTE.dumps(Note(Low(1)))


def test_an_older_file_gets_the_defaults_and_unknown_keys_do_no_harm():
    old = b'{"format": "ictalink-note/1", "filter": {"kind": "low", "hz": 1}, "other": 1}'
    assert NOTE.loads(old, Note) == Note(Low(1))
    assert read(scores={"a": {"auroc": 1, "n": 2}}).scores == {"a": {"auroc": 1, "n": 2}}
    assert repr(read(count=2.0).count) == "2"


def test_a_newer_version_is_told_from_damage():
    with pytest.raises(NewerFormat, match="ictalink-note/3, and this release reads up to"):
        read(format="ictalink-note/3")
    for found in ("ictalink-other/3", "ictalink-note/0", "ictalink-note/" + "9" * 5000, None):
        with pytest.raises(FormatError, match="its format is") as caught:
            read(format=found)
        assert caught.type is FormatError and len(str(caught.value)) < 100


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"count": True}, "its count cannot be True"),
        ({"count": 1.5}, "its count cannot be 1.5"),
        ({"span": [1]}, "its span cannot be"),
        ({"slot": True}, "its slot cannot be"),
        ({"side": "up"}, "its side cannot be 'up'"),
        ({"scores": {"a": {}}}, "incomplete, without auroc"),
        ({"filter": {"kind": "high"}}, "its filter is incomplete, without hz"),
        ({"filter": {"kind": "high", "hz": -1}}, "its frequency is negative"),
        ({"filter": {"kind": "notch", "hz": 1}}, "this release has no filter 'notch'"),
        ({"filter": {"kind": "low", "hz": 1, "q": 2}}, "'q', which this release does not know"),
    ],
)
def test_a_wrong_value_is_named(changes, message):
    with pytest.raises(FormatError, match=message):
        read(**changes)


@pytest.mark.parametrize("data", [b"", b"[]", b"{}", b"\xff", b"[" * 100_000], ids=range(5))
def test_what_is_not_json_with_a_format_is_damaged(data):
    with pytest.raises(FormatError, match="it is damaged"):
        NOTE.loads(data, Note)


KEYS = st.sampled_from(["format", "filter", "span", "slot", "side", "scores", "kind", "hz"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["low", "a"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@given(KEYS, VALUES)
def test_any_json_is_read_or_refused(key, value):
    try:
        assert isinstance(read(**{key: value}), Note)
    except FormatError as error:
        assert str(error).startswith(("it", "this release"))


def test_it_imports_no_numpy():
    code = "import sys, edge_runtime.system.formats; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
