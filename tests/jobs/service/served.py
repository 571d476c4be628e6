"""The service behind a real socket, in this process, on a clock that its user moves."""

import csv
import http.client
import io
import json
import secrets
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

from bikeshare_env.importing.readers.gbfs import station_status
from jobs.dispatch.fleet import truck_names
from jobs.service import server
from jobs.service.city import LiveCity
from jobs.service.clock import Clock
from jobs.service.routes import make_app
from jobs.service.service import Service

VAN = "van/2 ü"


def brief(task):
    return task["action"], task["station_id"], task["bikes"]


def log_of(client):
    return list(csv.DictReader(io.StringIO(client.get("log"), newline="")))


class Client:
    """One connection to a service, with the tokens of its state folder."""

    def __init__(self, port, folder):
        self.port, self.folder = port, folder
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)

    @property
    def tokens(self):
        return json.loads((self.folder / "tokens.json").read_text())

    def call(self, method, path, body=None, token=None):
        """The status and the answer. The token is the dispatcher's unless another, or "", is given."""
        token = self.tokens["dispatcher"] if token is None else token
        body = body if body is None or isinstance(body, bytes) else json.dumps(body)
        self._connection.request(method, path, body, {"Authorization": f"Bearer {token}"} if token else {})
        response = self._connection.getresponse()
        text = response.read().decode()
        return response.status, json.loads(text) if "json" in response.headers["Content-Type"] else text

    def get(self, path):
        status, answer = self.call("GET", f"/api/{path}")
        assert status == 200, answer
        return answer

    def task(self, truck):
        return self.get(f"trucks/{quote(truck, safe='')}/task")

    def post(self, truck, kind, **fields):
        """For the truck's present task, unless a task_id is given."""
        event = {"event_id": secrets.token_hex(4), "kind": kind, "task_id": self.task(truck)["task_id"]}
        return self.call("POST", f"/api/trucks/{quote(truck, safe='')}/events", event | fields)

    def say(self, truck, kind, **fields):
        status, task = self.post(truck, kind, **fields)
        assert status == 200, task
        return task


class Served(Client):
    """`clock` gives the time. Without one it is `time`, which stands still until it is set."""

    def __init__(self, instance, planner, folder, time=0.0, *, mode="live", port=0, clock=None):
        self.time, self._held = time, ExitStack()
        store = self._held.enter_context(server.state_folder(folder, False))
        listener = self._held.enter_context(server.bound("127.0.0.1", port))
        listener.listen()
        tokens = server.tokens_of(store, truck_names(planner.area))
        self.service = Service(instance, LiveCity(planner, store, Clock(clock or (lambda: self.time)), mode))
        self._server = server.http_server(make_app(self.service, tokens))
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()
        super().__init__(listener.getsockname()[1], folder)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._connection.close()
        self._server.should_exit = True
        self._thread.join()
        self._held.close()

    def publish(self, feed):
        self.service.city.take(station_status(feed, "the feed"), self.service.trucks)
        self.service.review()

    def truck(self, name):
        return next(one for one in self.get("state")["trucks"] if one["truck"] == name)

    def phone(self, truck, event):
        """As `Drivers` takes one."""
        path = f"/api/trucks/{quote(truck, safe='')}/{'events' if event else 'task'}"
        status, task = self.call("POST" if event else "GET", path, event)
        assert status in (200, 400, 409), task
        return task if status == 200 else None


@contextmanager
def feed_server(documents, asked=None):
    """The address of a server of these documents, by path. They may be changed meanwhile.

    A number is the Retry-After of a refusal, and a text a redirect. `asked` gets each request's path and key.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            document = documents.get(self.path, 0)
            if asked is not None:
                asked.append((self.path, self.headers["X-Key"]))
            self.send_response(
                503 if isinstance(document, int) else 302 if isinstance(document, str) else 200
            )
            if not isinstance(document, dict):
                self.send_header("Retry-After" if isinstance(document, int) else "Location", str(document))
            self.end_headers()
            self.wfile.write(json.dumps(document).encode())

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
