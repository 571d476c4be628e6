import gzip
import json
import socket
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers import fetch
from bikeshare_env.importing.readers.gbfs import StationStatus, read_station_status, station_status
from bikeshare_env.importing.readers.stations import read_stations
from tests.bikeshare_env.importing.made_up import write

NOON = datetime(2024, 5, 13, 12, tzinfo=UTC)
VERSION_1 = {"station_id": 7, "num_bikes_available": 3, "num_bikes_disabled": 1, "is_renting": 0}
VERSION_3 = {"station_id": "7", "num_vehicles_available": 3, "num_vehicles_disabled": 1, "is_renting": False}
INFORMATION = json.dumps({"data": {"stations": [{"station_id": "7", "lat": 50, "lon": 8}]}}).encode()


@pytest.mark.parametrize(
    ("station", "time"),
    [
        (VERSION_1 | {"num_docks_available": 5}, 1715601600),
        (VERSION_1 | {"num_docks_available": "5"}, 1715601600000),
        (VERSION_3 | {"vehicle_docks_available": [{"count": 2}, {"count": 3}]}, "2024-05-13T14:00:00+02:00"),
    ],
)
def test_versions_of_a_status_read_alike(tmp_path, station, time):
    document = {"last_updated": time, "data": {"stations": [station | {"last_reported": time}]}}
    feed = read_station_status(write(tmp_path, "status.json", json.dumps(document)))
    assert feed.last_updated == NOON
    assert feed.stations == (StationStatus("7", 3, 1, 5, 0, False, NOON),)


@pytest.mark.parametrize(
    ("change", "flaw", "kept"),
    [
        ({"num_bikes_available": -1}, "Station '9': num_bikes_available '-1'", False),
        ({"num_bikes_available": 65535}, "'65535' is not a count", False),
        ({"num_bikes_available": 2.5, "vehicle_types_available": [{"count": 3}]}, "'2.5'", True),
        ({"num_docks_available": "many"}, "Station '9': num_docks_available 'many'", True),
        ({"is_returning": "perhaps"}, "not true or false", True),
        ({"last_reported": "soon"}, "is not a time", True),
        ({"station_id": None}, "number 2 has no station_id", False),
    ],
)
def test_a_wrong_value_counts_as_omitted_and_is_named(change, flaw, kept):
    sound = VERSION_1 | {"station_id": 9, "is_renting": 1}
    feed = station_status([VERSION_1, sound | change], "feed")
    assert feed.stations == station_status([VERSION_1, sound][: 1 + kept], "feed").stations
    assert [flaw in one.text for one in feed.flaws] == [True]


def test_a_feed_with_no_sound_station_is_refused():
    with pytest.raises(InputError, match=r"no station with an id and a number of bikes.*'-1'"):
        station_status([VERSION_1 | {"num_bikes_available": -1}], "feed")


def test_of_a_repeated_id_the_latest_sound_row_counts():
    def read(*rows):
        stations = [{"station_id": 7, "num_bikes_available": n, "last_reported": time} for n, time in rows]
        feed = station_status(stations, "feed")
        return [one.bikes_available for one in feed.stations], " ".join(one.text for one in feed.flaws)

    assert read((6, 100), (6, 100)) == read((6, 100), (None, 200)) == ([6], "")
    assert read((6, 200), (19, 100))[0] == [6]
    assert read((6, 100), (19, 100)) == (
        [19],
        "Station '7' is in the feed 2 times, with 6 bikes and with 19 bikes. The latest is used: 19 bikes.",
    )


def test_information_is_not_a_status(tmp_path):
    with pytest.raises(InputError, match="Name the station_status feed"):
        read_station_status(write(tmp_path, "information.json", INFORMATION))


@pytest.fixture(scope="module")
def site():
    finished = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/silent":
                finished.wait()
                return
            if self.path in ("/here", "/away"):  # the same server, by its own name or by another
                host = "localhost" if self.path == "/away" else "127.0.0.1"
                self.send_response(302)
                self.send_header("Location", f"http://{host}:{self.server.server_port}/key")
                self.end_headers()
                return
            body = gzip.compress(INFORMATION) if self.path == "/packed" else INFORMATION
            body = self.headers.get("X-Key", "none").encode() if self.path == "/key" else body
            self.send_response({"/moved": 302, "/gone?key=secret": 404}.get(self.path, 200))
            self.send_header("Location", "/plain")
            self.send_header("Content-Length", str(len(body) + (self.path == "/cut")))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        finished.set()
        server.shutdown()


@pytest.mark.parametrize("path", ["/plain", "/packed", "/moved"])
def test_a_feed_is_read_from_a_url(site, path):
    assert read_stations(site + path)[0].station_id == "7"


@pytest.mark.parametrize(
    ("path", "message"), [("/gone?key=secret", "/gone: HTTP Error 404"), ("/cut", "cut short")]
)
def test_a_failed_download_names_its_cause(site, path, message):
    with pytest.raises(InputError, match=message):
        read_stations(site + path)


def test_a_key_follows_a_redirect_only_to_its_own_server(site):
    assert [fetch.fetch(site + path, {"X-Key": "k"}) for path in ("/here", "/away")] == [b"k", b"none"]


def test_a_refused_connection_does_not_show_the_query():
    with socket.create_server(("127.0.0.1", 0)) as closed:
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/feed"
    with pytest.raises(InputError, match="refused") as refusal:
        fetch.fetch(url + "?key=secret")
    assert "secret" not in str(refusal.value)


def test_downloads_are_limited_in_size_and_time(site, monkeypatch):
    monkeypatch.setattr(fetch, "MAX_BYTES", 20)
    with pytest.raises(InputError, match="larger than the limit"):
        fetch.fetch(site + "/plain")
    monkeypatch.setattr(fetch, "MAX_SECONDS", 0.05)
    with pytest.raises(InputError, match=r"no whole answer|timed out"):
        fetch.fetch(site + "/silent")
