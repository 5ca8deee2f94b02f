"""The part of a Schema Registry's interface that corral uses, on loopback. tests/connect has a real one."""

import io
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import fastavro

PAIR_SCHEMA = {
    "type": "record",
    "name": "Pair",
    "fields": [
        {"name": "left", "type": ["null", "string", "long"]},
        {"name": "right", "type": "string"},
        {"name": "score", "type": "float"},
    ],
}


def framed(number, body):
    return b"\0" + number.to_bytes(4, "big") + body


def avro(schema, value, *others):
    named = {}
    for other in others:
        fastavro.parse_schema(other, named)
    parsed = fastavro.parse_schema(schema, named)
    fastavro.schemaless_writer(file := io.BytesIO(), parsed, value)
    return file.getvalue()


class StubRegistry(HTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}"
        self.replies, self.asked, self.status, self.login = {"/schemas/types": ["AVRO"]}, [], None, None
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def add(self, schema, kind="AVRO", references=None):
        """Returns its id. `references` are ids by name."""
        number = len(self.replies)
        listed = [
            {"name": name, "subject": f"s/{at}", "version": 1} for name, at in (references or {}).items()
        ]
        text = schema if isinstance(schema, str) else json.dumps(schema)
        reply = {"schema": text, "references": listed} | ({} if kind == "AVRO" else {"schemaType": kind})
        self.replies[f"/schemas/ids/{number}"] = self.replies[f"/subjects/s%2F{number}/versions/1"] = reply
        return number

    def close(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.path.partition("?")[0]
        path = self.path if self.path in server.replies else path
        server.asked.append(path)
        status, reply = (
            (200, server.replies[path]) if path in server.replies else (404, {"error_code": 40403})
        )
        if server.status or self.headers["Authorization"] != server.login:
            status, reply = server.status or 401, {}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    def log_message(self, *_):
        pass
