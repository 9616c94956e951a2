import threading
from contextlib import ExitStack
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from tests.object_stores import KEY, SECRET, ObjectStore, using
from tests.processes import LOOPBACK
from zododask.cli.main import main


def serve(folder, request):
    """The address of a web server for the folder, which lasts as long as the test."""
    server = ThreadingHTTPServer((LOOPBACK, 0), partial(SimpleHTTPRequestHandler, directory=folder))
    server.socket.listen(64)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    request.addfinalizer(server.server_close)
    request.addfinalizer(server.shutdown)
    return f"http://{LOOPBACK}:{server.server_port}"


def prepare(folder, request):
    store = request.getfixturevalue("inputs").path("tod.zarr")
    stack = ExitStack()
    request.addfinalizer(stack.close)
    server = stack.enter_context(ObjectStore("minio", folder / "server"))
    stack.enter_context(using(server, request.getfixturevalue("client")))
    # The page exports these too, and they must be undone before `using` puts the old values back.
    stack.callback(request.getfixturevalue("monkeypatch").undo)
    assert main(["copy", str(store), "s3://team/tod.zarr"]) == 0
    request.getfixturevalue("stand_ins").update(
        {
            "KEY_ID=...": f"KEY_ID={KEY}",
            "ACCESS_KEY=...": f"ACCESS_KEY={SECRET}",
            "https://s3.example.org": server.endpoint,
            "https://data.example.org": serve(store.parent, request),
        }
    )
