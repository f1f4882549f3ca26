"""A carer's service on loopback, for Apprise's json:// and ntfy:// and for a heartbeat."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "s3cretT0ken"


def until(condition, patience_s=30):
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


class Carer:
    """Answers with `status`, once `answering` is set. `messages` are those that it accepted."""

    def __init__(self, status=200):
        self.status, self.asked, self.messages, self.pings = status, 0, [], []
        self.answering = threading.Event()
        self.answering.set()
        carer = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = carer.status
                carer.asked += 1
                carer.answering.wait()
                if status == 200:
                    carer.messages.append({**message, "priority": self.headers["X-Priority"]})
                self.send_response(status)
                self.end_headers()

            def do_GET(self):
                carer.pings.append(self.path)
                self.send_response(carer.status)
                self.end_headers()

            def log_message(self, *args):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *args: None
        place = f"127.0.0.1:{self._server.server_port}/{TOKEN}"
        self.url, self.ping_url = f"json://{place}?rto=60", f"http://{place}?status=up"
        self.ntfy_url = f"ntfy://{place}?mode=private&rto=60"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def titles(self):
        return [message["title"] for message in self.messages]

    def body_of(self, words):
        """That of the first message with these in its title."""
        return next(message["message"] for message in self.messages if words in message["title"])

    def close(self):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()
