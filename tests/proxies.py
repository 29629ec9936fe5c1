"""Proxies on loopback, such as an operator puts in front of the servers."""

import contextlib
import http.client
import http.server
import queue
import select
import socket
import socketserver
import threading
import time
from urllib.parse import urlsplit


@contextlib.contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield f"127.0.0.1:{server.server_address[1]}"
    finally:
        server.shutdown()
        server.server_close()


def web_proxy(url, prefix, most_bytes):
    """Serves `url` under `prefix` and nothing outside it, and refuses large bodies as nginx does."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if len(body) > most_bytes or not self.path.startswith(prefix):
                return self.send_error(413 if len(body) > most_bytes else 404)
            with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc)) as behind:
                headers = {**self.headers, "X-Forwarded-Prefix": prefix}
                behind.request(self.command, self.path.removeprefix(prefix) or "/", body, headers)
                response = behind.getresponse()
                self.send_response_only(response.status)
                for name, value in response.getheaders():
                    if name.lower() != "transfer-encoding":
                        self.send_header(name, value)
                self.end_headers()
                with contextlib.suppress(OSError):
                    while chunk := response.read1():
                        self.wfile.write(chunk)
            return None

        do_GET = do_POST = forward

        def log_message(self, *_):
            pass

    return serving(http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler))


@contextlib.contextmanager
def forgetful_proxy(address):
    """Gives its own address, and a function after which the connections so far stay open and carry nothing."""
    known = set()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            known.add(self)
            with socket.create_connection(address.split(":")) as behind, contextlib.suppress(OSError):
                ends = {self.request: behind, behind: self.request}
                while readable := select.select(list(ends), [], [], 90)[0]:
                    if not (data := readable[0].recv(65536)):
                        return
                    if self in known:
                        ends[readable[0]].sendall(data)

    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
    server.daemon_threads = True
    with serving(server) as own:
        yield own, known.clear


def slow_proxy(address, bits_per_second):
    """A link of this speed in each direction, behind a buffer that takes whatever it is sent.

    That is the worst case for a ping, which waits behind all the data that flow control lets the sender have in flight.
    """

    def take_in(source, buffer):
        with contextlib.suppress(OSError):
            while data := source.recv(8192):
                buffer.put(data)
        buffer.put(b"")

    def carry(source, target):
        buffer = queue.SimpleQueue()
        threading.Thread(target=take_in, args=(source, buffer), daemon=True).start()
        with contextlib.suppress(OSError):
            while data := buffer.get():
                time.sleep(8 * len(data) / bits_per_second)
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(address.split(":")) as behind:
                threading.Thread(target=carry, args=(self.request, behind), daemon=True).start()
                carry(behind, self.request)

    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
    server.daemon_threads = True
    return serving(server)
