"""Prometheus metrics, and the HTTP port that serves them beside the probes."""

import threading
from collections.abc import Callable
from http.server import ThreadingHTTPServer

from prometheus_client import Counter, Gauge, Histogram, MetricsHandler

from .network import family

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.3, 0.6, 1.5, 5, 20)
CALLS = Counter("tonebrush_calls", "RPCs that have ended", ["rpc", "status"])
CALL_SECONDS = Histogram("tonebrush_call_seconds", "Time in an RPC", ["rpc"], buckets=_SECONDS)
STAGE_SECONDS = Histogram("tonebrush_stage_seconds", "Time in a stage of the edit chain", ["stage"], buckets=_SECONDS)
ACTIVE = Gauge("tonebrush_active_calls", "RPCs under way")
READY = Gauge("tonebrush_ready", "1 while the models and Redis answer")


def observe_stage(name: str, seconds: float) -> None:
    STAGE_SECONDS.labels(name).observe(seconds)


def serve(host: str, port: int, probes: dict[str, Callable[[], str]]) -> None:
    """Each probe returns what is wrong, or nothing. Kubernetes' own gRPC probe cannot do TLS."""

    class Handler(MetricsHandler):
        def do_GET(self) -> None:
            if self.path not in probes:
                return super().do_GET() if self.path.startswith("/metrics") else self.send_error(404)
            problem = probes[self.path]()
            self.send_response(503 if problem else 200)
            self.end_headers()
            self.wfile.write(f"{problem or 'ok'}\n".encode())
            return None

    class Server(ThreadingHTTPServer):
        address_family = family(host)

    threading.Thread(target=Server((host, port), Handler).serve_forever, daemon=True).start()
