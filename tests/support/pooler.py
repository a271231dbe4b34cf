"""A stand-in for a connection pooler, on loopback, in front of a test's own embedded server."""

import contextlib
import itertools
import socket
import socketserver
import struct
import threading

import psycopg

from app.db.connect import full_url

_ENCRYPTION_REQUEST = struct.pack("!h", 1234)


def _message(kind, body):
    return kind + struct.pack("!i", len(body) + 4) + body


def _read_greeting(stream):
    return stream.read(struct.unpack("!i", stream.read(4))[0] - 4)


def _read(stream):
    head = stream.read(5)
    return head + stream.read(struct.unpack("!i", head[1:])[0] - 4) if head else b"X"


@contextlib.contextmanager
def pooler(engine, mode, version="18.0"):
    """Its URL. `mode` is "session", or how transactions are given sessions: "last used" or "in turn"."""
    backends = [psycopg.connect(full_url(engine)) for _ in range(4 if mode == "session" else 2)]
    turns = itertools.cycle(backends[:1] if mode == "last used" else backends)

    class Client(socketserver.StreamRequestHandler):
        def handle(self):
            while _read_greeting(self.rfile).startswith(_ENCRYPTION_REQUEST):
                self.wfile.write(b"N")
            facts = {"server_version": version, "client_encoding": "UTF8", "standard_conforming_strings": "on"}
            statuses = b"".join(_message(b"S", f"{name}\0{value}\0".encode()) for name, value in facts.items())
            self.wfile.write(_message(b"R", bytes(4)) + statuses + _message(b"K", bytes(8)) + _message(b"Z", b"I"))
            own, request = next(turns), b""
            while (message := _read(self.rfile))[:1] != b"X":
                request += message
                if message[:1] in b"QS":  # a query, or the end of one in parts
                    self.relay(request, own if mode == "session" else next(turns))
                    request = b""

        def relay(self, request, backend):
            with socket.fromfd(backend.fileno(), socket.AF_UNIX, socket.SOCK_STREAM) as server:
                server.settimeout(30)
                server.sendall(request)
                with server.makefile("rb") as answers:
                    while (answer := _read(answers))[:1] != b"Z":
                        self.wfile.write(answer)
                self.wfile.write(answer)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Client) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"postgresql://me:hunter2@127.0.0.1:{server.server_address[1]}/itf"
        finally:
            server.shutdown()
    for backend in backends:
        backend.close()
