"""As much of Google Cloud Storage's JSON API as pyarrow needs, on loopback and without keys."""

import json
import threading
from contextlib import contextmanager

from werkzeug import Request, Response
from werkzeug.serving import make_server


@contextmanager
def gcs_bucket():
    """Yields a storage address and the objects by name."""
    objects = {}

    def about(name):
        return {"bucket": "bucket", "name": name, "size": len(objects[name]), "generation": 1}

    @Request.application
    def serve(request):
        name, asked = request.path.partition("/o/")[2], request.args
        if request.method == "POST":
            name = asked.get("name") or request.json["name"]
            return Response(headers={"Location": f"{request.host_url}upload/o/{name}"})
        if request.method == "PUT":
            objects[name] = request.data
        if not name:
            listed = [about(one) for one in sorted(objects) if one.startswith(asked.get("prefix", ""))]
            return Response(json.dumps({"items": listed}))
        if name not in objects:
            return Response("{}", 404)
        if request.method == "DELETE":
            del objects[name]
            return Response(status=204)
        return Response(objects[name] if asked.get("alt") == "media" else json.dumps(about(name)))

    server = make_server("127.0.0.1", 0, serve, threaded=True)
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    try:
        options = f"scheme=http&endpoint_override=127.0.0.1:{server.port}&retry_limit_seconds=1"
        yield f"gs://anonymous@bucket/ours?{options}", objects
    finally:
        server.shutdown()
