import json
import socket
import threading
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection

import numpy as np
import pytest

from edge_runtime.features.positions import POSITIONS
from edge_runtime.wearing.page import Page, handler, pairing, pairing_link
from edge_runtime.wearing.page.electrode_names import place, to_press
from edge_runtime.wearing.page.server import MAX_CONNECTIONS
from edge_runtime.wearing.page.traces import traces
from firmware_bridge.errors import InputError
from tests.edge_runtime.wearing.carer import until
from tests.edge_runtime.wearing.page.fake_wearer import fake_wearer


@pytest.fixture
def wearer(tmp_path):
    with fake_wearer(tmp_path) as wearer:
        yield wearer


@pytest.fixture
def page(wearer, tmp_path):
    with closing(Page(wearer, "0", tmp_path)) as page:
        yield page


@pytest.fixture
def networked(wearer, tmp_path):
    with closing(Page(wearer, "0.0.0.0:0", tmp_path)) as page:
        yield page


def ask(page, route, body=None, headers=None):
    with closing(HTTPConnection("127.0.0.1", page.port, timeout=20)) as connection:
        data = json.dumps(body) if isinstance(body, dict) else body
        headers = {"Content-Type": "application/json", **(headers or {})}
        connection.request("GET" if body is None else "POST", route, data, headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def paired(page, code):
    cookie = ask(page, "/api/pair", {"code": code}).headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie
    return {"Cookie": f'odd="; {cookie.partition(";")[0]}'}


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "other.invalid", "Origin": "http://other.invalid"}, 403),
        ({"Host": "127.0.0.1.other.invalid"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Length": "-1"}, 411),
        ({"Content-Length": "9000000"}, 413),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 200),
    ],
)
def test_only_the_page_itself_can_cancel_an_alarm(page, wearer, headers, status):
    assert ask(page, "/api/cancel", {}, headers).status == status
    assert wearer.calls == ["cancel"] * (status == 200)


def test_bad_requests_change_nothing_and_reach_no_file(page, wearer):
    before = wearer.diary.events()
    review = {"id": before[0].id, "review": "seizure"}
    for body in ("[" * 8000, "[]", b"\xff", review | {"review": []}, review | {"note": "x" * 501}):
        assert ask(page, "/api/review", body).status == 400
    assert ask(page, "/api/review", review | {"id": "../x"}).status == 404
    for route in ("/api/cancel", "/../server.py", "/static/page.js"):
        assert ask(page, route).status == 404
    assert ask(page, "/api/events?limit=-1").status == 400
    assert (wearer.diary.events(), wearer.calls) == (before, [])
    assert "frame-ancestors 'none'" in ask(page, "/").headers["Content-Security-Policy"]


def test_a_review_changes_only_what_it_names_and_an_alarm_is_never_removed(page, wearer):
    id, seen = wearer.diary.events()[0].id, []
    for change in (
        {"note": "one"},
        {"review": "unsure"},
        {"note": "two", "note_was": ""},
        {"note": "two", "note_was": ""},  # Its answer was lost, and it is sent again.
        {"review": None, "note": "", "note_was": "one\ntwo"},
    ):
        assert ask(page, "/api/review", {"id": id, **change}).status == 200
        seen += [(event.review, event.note) for event in wearer.diary.events(1)]
    both = ("unsure", "one\ntwo")
    assert seen == [(None, "one"), ("unsure", "one"), both, both, (None, "")]
    assert ask(page, "/api/remove", {"id": id}).status == 400 and len(wearer.diary.events()) == 2
    for route in ("event-eeg?id=../x", "events?before=x"):
        assert ask(page, f"/api/{route}").status == 404
    for now in ("soon", None, 5):
        assert ask(page, "/api/clock", {"now": now}).status == 400


def test_a_note_that_lies_within_another_phones_words_is_kept(page, wearer):
    id = wearer.mark().id
    for note in ("injured", "Not injured"):
        ask(page, "/api/review", {"id": id, "note": note, "note_was": ""})
    assert wearer.diary.events(1)[0].note == "injured\nNot injured"


def test_a_fault_of_the_device_is_an_error_that_is_logged_once(page, wearer, caplog):
    wearer.condition = lambda: 1 / 0
    assert [ask(page, "/api/state").status for _ in range(2)] == [500, 500]
    assert caplog.text.count("ZeroDivisionError") == 1


def test_on_a_network_only_a_paired_phone_gets_in_until_renewal(networked, wearer, tmp_path):
    url, code = pairing_link(tmp_path, renew=False).split("#")
    assert url == networked.url and (tmp_path / "pairing.json").stat().st_mode & 0o777 == 0o600
    for headers in ({}, {"Cookie": "ictalink="}, {"Cookie": f"ictalink={code}é"}):
        for route in ("/api/state", "/api/eeg", "/api/events"):
            assert ask(networked, route, headers=headers).status == 401
        assert ask(networked, "/api/cancel", {}, headers).status == 401
    phone = paired(networked, code.lower().replace("-", " ").replace("0", "o"))
    own, other = (phone | {"Host": host} for host in (url.split("/")[2], "other.invalid"))
    assert ask(networked, "/api/cancel", {}, own).status == 200
    assert ask(networked, "/api/cancel", {}, other).status == 403 and wearer.calls == ["cancel"]
    with closing(Page(wearer, "0.0.0.0:0", tmp_path)) as restarted:
        assert ask(restarted, "/api/state", headers=phone).status == 200
    assert code not in pairing_link(tmp_path, renew=True)
    assert ask(networked, "/api/state", headers=phone).status == 401


def test_wrong_codes_stop_pairing_for_a_while_but_no_paired_phone(networked, tmp_path, monkeypatch):
    code = pairing_link(tmp_path, renew=False).partition("#")[2]
    phone = paired(networked, code)
    tries = [ask(networked, "/api/pair", {"code": c}).status for c in (*"abcde", code)]
    assert tries == [403] * 5 + [429] and ask(networked, "/api/state", headers=phone).status == 200
    monkeypatch.setattr(pairing, "_TRIES_PER_S", 0)
    assert paired(networked, code) == phone


def test_damaged_secrets_admit_nobody(networked, tmp_path):
    (tmp_path / "pairing.json").write_text('{"format":"ictalink-pairing/1","code":"","token":""}')
    assert ask(networked, "/api/state", headers={"Cookie": "ictalink="}).status == 401
    assert ask(networked, "/api/pair", {"code": ""}).status == 403
    with pytest.raises(InputError, match="renew"):
        pairing_link(tmp_path, renew=False)


def test_idle_clients_neither_pile_up_nor_shut_the_wearer_out(page, monkeypatch):
    monkeypatch.setattr(handler, "PATIENCE_S", 600)
    threads = threading.active_count()
    with ExitStack() as held:
        for _ in range(3 * MAX_CONNECTIONS):
            client = held.enter_context(socket.create_connection(("127.0.0.1", page.port)))
            client.sendall(b"GET / HT")
        assert ask(page, "/api/state").status == 200
        until(lambda: threading.active_count() <= threads + MAX_CONNECTIONS)


@pytest.mark.parametrize(("patience_s", "line"), [(0.1, b"A: b"), (60, b"A: " + b"b" * 60000)])
def test_a_request_that_is_too_slow_or_too_long_is_dropped(page, monkeypatch, patience_s, line):
    monkeypatch.setattr(handler, "PATIENCE_S", patience_s)
    answer = b""
    with (
        socket.create_connection(("127.0.0.1", page.port), 20) as client,
        suppress(ConnectionError),
    ):
        client.sendall(b"GET / HTTP/1.0\r\n" + line + b"\r\n")
        answer = client.recv(100)
    assert answer == b""


def test_an_address_that_cannot_be_had_is_explained(page, wearer, tmp_path):
    for address in ("", "http", "70000", "pi:80", "::1", str(page.port)):
        with pytest.raises(InputError, match=r"^.*page.*\n.*$"):
            Page(wearer, address, tmp_path)
    assert pairing_link(tmp_path, renew=False) == f"http://127.0.0.1:{page.port}/"
    with pytest.raises(InputError, match="Start the device"):
        pairing_link(tmp_path / "elsewhere", renew=False)


def test_traces_keep_the_rhythm_and_the_gap_and_lose_offset_drift_and_hum():
    time = np.arange(2500)[:, None] / 250
    samples = 1e5 + 200 * time + 50 * np.sin(6 * np.pi * time) + 300 * np.sin(100 * np.pi * time)
    samples[250:500] = np.nan
    (row,) = traces(("C3",), 250, samples.astype(np.float32))["microvolts"]
    assert [index for index, value in enumerate(row) if value is None] == list(range(50, 100))
    wanted = 50 * np.sin(6 * np.pi * (np.arange(500) / 50 + 0.008))
    assert np.abs(row[130:470] - wanted[130:470]).max() < 3
    assert traces(("C3",), 250, np.zeros((0, 1), np.float32))["microvolts"] == [[]]
    assert traces(("C3",), 250, np.full((5, 1), np.inf, np.float32))["microvolts"] == [[None]]


@pytest.mark.parametrize("rate_hz", [125, 200, 250, 256, 1000])
@pytest.mark.parametrize("hum_hz", [50, 60])
def test_hum_is_drawn_neither_as_a_slow_rhythm_nor_as_a_spike_at_an_edge(rate_hz, hum_hz):
    hum = 5e4 + 300 * np.sin(2 * np.pi * hum_hz * np.arange(10 * rate_hz)[:, None] / rate_hz)
    hum[rate_hz + 3 : 2 * rate_hz] = np.nan
    (row,) = traces(("C3",), rate_hz, hum.astype(np.float32))["microvolts"]
    assert set(row) == {0, None} and row.count(None) < 0.11 * len(row)


@pytest.mark.parametrize(
    ("peaks_uv", "row_uv"), [((40, 60, 9000), 200), ((200, 200, 40), 500), ((450,) * 3, 1000)]
)
def test_rows_make_room_for_a_seizure_but_not_for_one_loose_electrode(peaks_uv, row_uv):
    waves = np.sin(6 * np.pi * np.arange(2500)[:, None] / 250) * peaks_uv
    assert traces(("F7", "T7", "P7"), 250, waves.astype(np.float32))["row_uv"] == row_uv


def test_every_electrode_is_described_on_the_side_where_it_is_drawn():
    for name, (x, _) in POSITIONS.items():
        assert ("left" in place(name), "right" in place(name)) == (x < 0, x > 0)
    flaws = {"Fp1-F7": "noisy", "EEG T3-REF": "flat", "Aux 1": "railed"}
    assert [entry["name"] for entry in to_press(flaws)] == ["FP1", "F7", "T7", "Aux 1"]
