import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime import InputError
from edge_runtime.system.toml_files import read_toml
from tests.caps import capped

CLEAN = 'wearer = "Zoë; True, 1,5"\nrate_hz = 250.5\ninputs = ["F7", "T7"]\n[a]\nb = {max = true}\n'
VALUES = {
    **{"wearer": "Zoë; True, 1,5", "rate_hz": 250.5, "inputs": ["F7", "T7"]},
    "a": {"b": {"max": True}},
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "a.toml"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_toml(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n\r\n"),
        ("\n", ";\n;;\n"),
        ("250.5", "250,5"),
        (" = 250", ": 250"),
        (" = 250", "\t250"),
        ("wearer = ", "wearer: "),
        ('"F7", "T7"', "\u201cF7\u201d; \u201cT7\u201d"),
        ("= true", "= TRUE"),
        ("wearer", "Settings for night 1\n\nwearer"),
        ("wearer", "My settings: night 1\nwearer"),
        ("wearer", "; a comment\nwearer"),
    ],
)
def test_a_slip_with_one_meaning_gives_the_same_settings(read, old, new, encoding):
    assert read(CLEAN.replace(old, new), encoding) == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nb = 1,500", "line 2.*\n.*thousands"),
        ("a = 1\nno title", "line 2.*\n.*key = value"),
        ("buzzer_pin 17", "line 1"),
        ("wearer: Sam", "line 1.*\n.*double quotes"),
        ("a = 5 s", "line 1.*\n.*without a unit"),
    ],
)
def test_any_other_is_named_by_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(st.text("=0,5;:#\"'\\ \nTrue\u201c"))
def test_mending_one_line_changes_no_text_on_another(read, text):
    assert read(f"a = 0,5\nb = {json.dumps(text, ensure_ascii=False)}") == {"a": 0.5, "b": text}


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.sampled_from("\"'[{=,;:\n\0\\#9"))))
@capped()
def test_damaged_settings_are_read_or_explained(read, slips):
    text = CLEAN
    for at, slip in slips:
        text = text[:at] + slip + text[at + 1 :]
    try:
        assert isinstance(read(text), dict)
    except InputError as error:
        assert "a.toml" in str(error)


@pytest.mark.parametrize("part", ["a", '"a.b"', " 'a' ", "\u201ca\u201d"])
@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{{} = 1}}"])
def test_a_key_of_many_parts_is_refused_before_it_is_parsed(read, part, form):
    with pytest.raises(InputError, match="line 2, has a key of over 16 dotted parts"):
        read("b = 1\n" + form.format(".".join([part] * 10_000)))
    assert read("b = 1\n" + form.format(".".join([part] * 16)))["b"] == 1


def test_many_decimals_on_a_line_are_no_key(read):
    assert read(f"a = {[0.5] * 300}") == {"a": [0.5] * 300}
