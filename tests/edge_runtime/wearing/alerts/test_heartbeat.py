from contextlib import closing

from edge_runtime.wearing.alerts.heartbeat import Heartbeat
from tests.edge_runtime.wearing.carer import TOKEN, Carer, until


def test_beats_keep_their_pace_and_a_failure_is_a_trouble_until_it_is_over(monkeypatch, caplog):
    monkeypatch.setenv("no_proxy", "*")
    with closing(Carer()) as service:
        slow = Heartbeat(service.ping_url, 3600)
        until(lambda: slow.beat() or service.pings)
        for _ in range(100):
            slow.beat()
        with slow._sending:
            assert service.pings == [f"/{TOKEN}?status=up"] and slow.trouble is None
        quick, service.status = Heartbeat(service.ping_url, 0.01), 404
        assert "not getting through" in until(lambda: quick.beat() or quick.trouble)
        service.status = 200
        until(lambda: quick.beat() or quick.trouble is None)
    assert caplog.text.count("not accepted (404)") == 1 and TOKEN not in caplog.text
