import json
import resource
import subprocess
import sys
from contextlib import ExitStack, closing, suppress

import psutil
import pytest

from edge_runtime.wearing.alerts import (
    AlertSettings,
    Outbox,
    apprise_child,
    apprise_process,
    backlog,
)
from edge_runtime.wearing.alerts import outbox as outbox_module
from tests.edge_runtime.wearing.carer import TOKEN, Carer, until
from tests.rig import ROOT


@pytest.fixture
def held(monkeypatch):
    monkeypatch.setattr(outbox_module, "RETRY_S", (0.05,))
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


def to(*carers):
    return AlertSettings(carers=tuple(carer.url for carer in carers))


def outbox_process(folder, carer, **options):
    """It posts one message, prints its trouble once it has one, and runs until stdin closes."""
    program = """if True:
        import sys, time, pathlib
        from edge_runtime.wearing.alerts import AlertSettings, Outbox
        box = Outbox(pathlib.Path(sys.argv[1]), AlertSettings(carers=(input(),)))
        box.post("seizure", "Seizure alarm", "Go and look.")
        while not box.trouble:
            time.sleep(0.01)
        print(box.trouble, flush=True)
        sys.stdin.read()
        box.close()
    """
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    command = [sys.executable, "-c", program, folder]
    process = subprocess.Popen(command, text=True, cwd=ROOT, **pipes, **options)
    print(carer.url, file=process.stdin, flush=True)
    return process


def senders():
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            found += [child] if "apprise_child" in str(child.cmdline()) else []
    return found


def stored(folder, *messages, **changes):
    (folder / "outbox.json").write_text(json.dumps(json.loads(backlog.pack(messages)) | changes))


@pytest.mark.slow
def test_a_hung_service_delays_no_other_and_no_token_shows(held, tmp_path, caplog):
    hung, well = held(Carer()), held(Carer())
    hung.answering.clear()
    outbox = held(Outbox(tmp_path, to(hung, well)))
    outbox.post("seizure", "Seizure alarm", "Go and look.")
    outbox.post("ended", "Ended", "It is over.")
    until(lambda: len(well.messages) == 2 and hung.asked and (tmp_path / "outbox.json").exists())
    assert well.titles == ["Seizure alarm", "Ended"] and outbox.waiting == 2 and not hung.messages
    assert well.messages[0]["type"] == "failure"
    until(lambda: len(senders()) == 1)
    assert TOKEN not in str([(child.cmdline(), child.environ()) for child in senders()])
    assert TOKEN not in (tmp_path / "outbox.json").read_text() + caplog.text
    assert (tmp_path / "outbox.json").stat().st_mode & 0o777 == 0o600
    hung.answering.set()
    until(lambda: not outbox.waiting)
    outbox.close()
    assert hung.titles == well.titles and not list(tmp_path.iterdir())
    assert not senders()


def test_after_an_outage_seizures_go_first_and_what_they_overtook_says_so(held, tmp_path, caplog):
    carer = held(Carer(status=503))
    outbox = held(Outbox(tmp_path, to(carer)))
    for kind in ("not_monitoring", "resumed", "seizure", "cancelled", "seizure", "test"):
        outbox.post(kind, kind, "")
    (child,) = until(lambda: carer.asked and senders())
    until(lambda: carer.asked >= 3)
    assert senders() == [child] and apprise_process._plugins[carer.url].endswith("NotifyJSON")
    assert "not getting through" in outbox.trouble and outbox.waiting == 6
    carer.status = 200
    until(lambda: not outbox.waiting)
    assert carer.titles == [
        *("seizure", "cancelled", "seizure"),
        *("Earlier: not_monitoring", "Earlier: resumed", "test"),
    ]
    assert outbox.trouble is None
    assert caplog.text.count("did not reach") == 1 and TOKEN not in caplog.text


@pytest.mark.slow
def test_a_message_survives_sigkill_and_goes_to_a_corrected_url(held, tmp_path):
    wrong, right = held(Carer(status=401)), held(Carer())
    with outbox_process(tmp_path, wrong) as process:
        until((tmp_path / "outbox.json").exists)
        process.kill()
    held(Outbox(tmp_path, to(right)))
    assert until(lambda: right.titles) == ["Seizure alarm"]


@pytest.mark.slow
def test_a_disk_that_takes_nothing_stops_no_message(held, tmp_path):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    carer = held(Carer(status=503))
    with outbox_process(tmp_path, carer, preexec_fn=no_room, stderr=subprocess.DEVNULL) as process:
        assert "cannot be saved" in process.stdout.readline()
        carer.status = 200
        assert until(lambda: carer.titles) == ["Seizure alarm"]
    assert process.returncode == 0 and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_send_that_never_ends_is_stopped_and_names_its_carer(held, tmp_path, monkeypatch):
    hung, well = held(Carer()), held(Carer())
    hung.answering.clear()
    monkeypatch.setattr(apprise_process, "PATIENCE_S", 0.1)
    monkeypatch.setattr(outbox_module, "_SLOW_S", 600)
    outbox = held(Outbox(tmp_path, to(hung)))
    outbox.post("test", "Test", "Test")
    until(lambda: outbox.trouble)
    outbox.close()
    monkeypatch.setattr(apprise_process, "PATIENCE_S", 30)
    hung.status = 503
    hung.answering.set()
    outbox = held(Outbox(tmp_path, to(well, hung)))
    until(lambda: "to carer 2 are not" in (outbox.trouble or "") and well.messages)


def test_a_late_message_says_how_late_and_text_stays_text(held, tmp_path):
    carer = held(Carer())
    carer.url += "&format=html"
    old = backlog.Message(0, "seizure", "Alarm", "<b>Jo</b>", backlog.uptime_s() - 3730)
    stored(tmp_path, old)
    outbox = held(Outbox(tmp_path, to(carer)))
    outbox.post("trouble", "Two\nlines \ud800", "x" * 10**6)
    until(lambda: not outbox.waiting)
    late, odd = carer.messages
    assert late["message"].replace("&nbsp;", " ") == "Sent 1 h 2 min late. &lt;b&gt;Jo&lt;/b&gt;"
    assert (odd["title"], odd["message"]) == ("Two lines ?", "x" * 1000)


def test_after_a_restart_of_the_board_the_delay_is_a_lower_bound(tmp_path):
    stored(tmp_path, backlog.Message(0, "seizure", "A", "B", 5000), boot="another", saved_s=5120)
    (message,) = backlog.unpack((tmp_path / "outbox.json").read_bytes())
    (again,) = backlog.unpack(backlog.pack([message]))
    assert again.worded("any", 60) == ("A", "Sent at least 3 min late, after a restart. B")


def test_a_full_backlog_gives_up_old_lesser_messages_first(held, tmp_path):
    outbox = held(Outbox(tmp_path, to(held(Carer(status=503)))))
    outbox.post("seizure", "first", "")
    for number in range(500):
        outbox.post("trouble", str(number), "")
    outbox.close()
    titles = [message.title for message in backlog.unpack((tmp_path / "outbox.json").read_bytes())]
    assert titles == ["first", *map(str, range(401, 500))]


@pytest.mark.parametrize("changes", [{"format": "ictalink-outbox/2"}, {"messages": [{}]}])
def test_a_queue_that_cannot_be_read_is_set_aside(held, tmp_path, changes):
    stored(tmp_path, **changes)
    assert held(Outbox(tmp_path, to(held(Carer())))).waiting == 0
    assert (tmp_path / "outbox.unread").exists()


def test_without_carers_nothing_waits(held, tmp_path):
    outbox = held(Outbox(tmp_path, AlertSettings()))
    outbox.post("seizure", "Seizure alarm", "")
    assert (outbox.waiting, outbox.trouble, list(tmp_path.iterdir())) == (0, None, [])


def test_reminders_never_pile_up_or_follow_the_end(held, tmp_path):
    outbox = held(Outbox(tmp_path, to(held(Carer(status=503)))))
    waiting = []
    for kind in ("seizure", "reminder", "trouble", "reminder", "ended"):
        outbox.post(kind, kind, "")
        waiting.append(outbox.waiting)
    assert waiting == [1, 2, 3, 3, 3]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("url", "setting", "value"),
    [
        ("ntfys://127.0.0.1/topic?priority=low", "priority", "max"),
        ("gotifys://127.0.0.1/token", "priority", 10),
        (f"pover://{'u' * 30}@{'t' * 30}", "priority", 2),
        (f"prowl://{'a' * 40}", "priority", 2),
        (f"join://{'a' * 32}", "priority", 2),
        ("psafers://key", "priority", 2),
        ("fcm://project@key/device", "priority", "max"),
        ("barks://127.0.0.1/key", "level", "critical"),
        ("smseagle://token@127.0.0.1/15551234567", "priority", 1),
        ("opsgenie://key", "priority", 1),
        ("pagertree://int_abcdefghijk", "urgency", "critical"),
        (f"lametric://{'a' * 36}@127.0.0.1", "priority", "critical"),
    ],
)
def test_apprise_reads_each_services_urgent_priority(url, setting, value):
    """Nothing is sent."""
    import apprise

    plugin = apprise_child._name(apprise.Apprise.instantiate(url), url)
    assert str(getattr(apprise_child._urgent(url, plugin), setting)) == str(value)
