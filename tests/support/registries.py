"""Schema registries on loopback: a real Apicurio, and a stand-in that can be made to misbehave."""

import contextlib
import fcntl
import json
import subprocess
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from deploy.kafka.broker import free_port
from harness import needs
from harness.process import fetch

HOST = "127.0.0.1"
APICURIO = "apicurio-registry-app-2.3.1.Final"


def _apicurio_jar():
    folder = needs.ROOT / ".tools" / APICURIO
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "complete").exists():
            artifact = f"io.apicurio:{':'.join(APICURIO.rsplit('-', 1))}:tar.gz:all"
            goal = ["dependency:copy", f"-Dartifact={artifact}", f"-DoutputDirectory={folder}"]
            maven = needs.program("mvn", needs.SCHEMA_REGISTRY)
            subprocess.run([maven, "-q", "-B", *goal], check=True, cwd=folder)
            with tarfile.open(archive := folder / f"{APICURIO}-all.tar.gz") as packed:
                packed.extractall(folder, filter="data")
            archive.unlink()
            (folder / "complete").touch()
    return folder / f"{APICURIO}-runner.jar"


def start_apicurio(processes):
    """Returns its process, and the URL of its Confluent API. It keeps schemas in memory."""
    java = needs.program("java", needs.SCHEMA_REGISTRY)
    port = free_port()
    options = ["-Xmx400m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
    options += [f"-Dquarkus.http.host={HOST}", f"-Dquarkus.http.port={port}"]
    process = processes.start(java, *options, "-jar", _apicurio_jar())
    url = f"http://{HOST}:{port}/apis/ccompat/v6"

    def answers():
        with contextlib.suppress(OSError):
            return fetch(f"{url}/subjects")[0] == 200

    process.wait_for(answers, "the registry", 180)
    return process, url


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        path = self.path.partition("?")[0]
        server.requests.append((path, self.headers.get("Authorization")))
        server.last_headers = self.headers
        server.answering.wait(60)
        missing = 404, {"error_code": 40403, "message": "Schema not found"}
        found = (200, server.paths[path]) if path in server.paths else missing
        status, answer = server.once.pop(path, None) or server.answer or found
        if server.login and self.headers.get("Authorization") != server.login:
            status = 401
            answer = {"error_code": 401, "message": str(self.headers)}
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    """A registry. Set `answer` to force a status and a body, or clear `answering` to hang.

    `once` has answers by path, each of which is given to one request only.
    """

    def __init__(self, tls=None, login=None):
        super().__init__((HOST, 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self.server_address[1]}"
        self.login = login
        self.answer = None
        self.once = {}
        self.last_headers = None
        self.answering = threading.Event()
        self.paths = {}
        self.requests = []
        self.answering.set()

    def add(self, schema, kind="AVRO", name=None, references=()):
        """Store a schema, and return the header for its records. Others refer to it by `name`."""
        answer = {"schema": schema if isinstance(schema, str) else json.dumps(schema)}
        answer |= {} if kind == "AVRO" else {"schemaType": kind}
        answer["references"] = [{"name": n, "subject": n, "version": 1} for n in references]
        number = len(self.paths) + 1
        self.paths[f"/schemas/ids/{number}"] = answer
        if name:
            self.paths[f"/subjects/{name.replace('/', '%2F')}/versions/1"] = answer
        return b"\0" + number.to_bytes(4)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()
