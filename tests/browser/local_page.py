"""The page over an in-process client."""

import contextlib
import threading
from types import SimpleNamespace

from ..servers import eventually


@contextlib.contextmanager
def local_page(client):
    """Yields what stands in for a `Stack`, with the page's address as `page`."""
    from tonebrush.gradio_app import app  # Gradio is slow to import, and other runs do not need it

    server = app.server(client, "127.0.0.1", 0, login=None)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    eventually(lambda: server.started)
    port = server.servers[0].sockets[0].getsockname()[1]
    try:
        yield SimpleNamespace(page=f"http://127.0.0.1:{port}")
    finally:
        server.should_exit = True
        thread.join()
