"""moto's S3 server on loopback, as keys that are good for one prefix of a bucket would see it."""

import logging
import threading
from contextlib import contextmanager
from urllib.parse import quote

import pytest
from werkzeug import Request, Response
from werkzeug.serving import make_server

KEY, SECRET = "AKIAMADEUP", "made/up+secret"


class Bucket:
    def __init__(self):
        from moto.server import create_backend_app

        self._moto = create_backend_app("s3")
        self._moto.test_client().put("/bucket")
        self.server = make_server("127.0.0.1", 0, self._serve, threaded=True)
        self.url = f"http://127.0.0.1:{self.server.port}"
        self.fails = lambda request: False
        self.keys_seen = set()

    def address(self, prefix="ours", login=f"{KEY}:{SECRET}@"):
        options = f"region=us-east-1&scheme=http&endpoint_override={quote(self.url.removeprefix('http://'))}"
        return f"s3://{login}bucket/{prefix}?{options}"

    def objects(self):
        from moto.core import DEFAULT_ACCOUNT_ID
        from moto.s3.models import s3_backends

        stored = s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_bucket("bucket").keys
        return {name: stored[name].value for name in stored if not name.endswith("/")}

    def _serve(self, environ, start_response):
        request = Request(environ, shallow=True)
        self.keys_seen.add(request.headers["Authorization"].partition("Credential=")[2].partition("/")[0])
        prefix = request.path.removeprefix("/bucket").lstrip("/") or request.args.get("prefix", "")
        if "delete" in request.args:  # S3 judges this one by the keys in its body
            prefix = "ours/"
        if prefix.startswith("ours/") and not self.fails(request):
            return self._moto(environ, start_response)
        code, status = ("ExpiredToken", 400) if prefix.startswith("ours/") else ("AccessDenied", 403)
        return Response(f"<Error><Code>{code}</Code></Error>", status)(environ, start_response)


@contextmanager
def s3_bucket():
    """With keys, a region and an endpoint in the environment, no client looks for any other address."""
    from moto.s3.models import s3_backends

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    bucket = Bucket()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ACCESS_KEY_ID", "FROMTHEENVIRONMENT")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("AWS_ENDPOINT_URL", bucket.url)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        threading.Thread(target=bucket.server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield bucket
        finally:
            bucket.server.shutdown()
            s3_backends.reset()
