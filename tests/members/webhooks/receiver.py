"""A member's system: a real HTTPS server on loopback, which checks signatures with the specification's own library."""

import ssl
import threading
from contextlib import ExitStack, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import trustme
from standardwebhooks import Webhook as Verifier

from core.runtime.ports import HOST

NAME = "backoffice.test"


@cache
def authority(name):
    return trustme.CA(organization_name=name)


def answering(status, *headers):
    return lambda call: call.wfile.write("\r\n".join([f"HTTP/1.1 {status} Said", *headers, "", ""]).encode())


def hanging(call):
    call.receiver.released.wait(120)
    answering(200)(call)


def dripping(call):
    call.wfile.write(b"HTTP/1.1 200 OK\r\nSlow: ")
    while not call.receiver.released.wait(0.02):
        call.wfile.write(b".")


class Receiver(ExitStack):
    """It does as `script` says, one step for each request, and then as `usual` does."""

    def __init__(self, *script, usual=None, names=(NAME, HOST), issuer="trusted"):
        super().__init__()
        self.script, self.usual = list(script), usual or answering(204)
        self.calls, self.released = [], threading.Event()
        context, receiver = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), self
        authority(issuer).issue_cert(*names).configure_cert(context)

        class Call(BaseHTTPRequestHandler):
            def do_POST(self):
                self.receiver, self.body = receiver, self.rfile.read(int(self.headers["content-length"]))
                step = receiver.script.pop(0) if receiver.script else receiver.usual
                receiver.calls.append(self)
                step(self)

        class Server(ThreadingHTTPServer):
            def server_bind(self):  # without looking up its own name
                self.socket.bind(self.server_address)

            def finish_request(self, client, address):
                with suppress(OSError), context.wrap_socket(client, server_side=True) as line:
                    Call(line, address, self)

        server = self.enter_context(Server((HOST, 0), Call))
        self.port = server.socket.getsockname()[1]
        self.url = f"https://{NAME}:{self.port}/events"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        self.callback(server.shutdown)
        self.callback(self.released.set)

    def messages(self, secret):
        return [Verifier(secret).verify(call.body, dict(call.headers)) for call in self.calls]

    def sequences(self, secret):
        return [message["sequence"] for message in self.messages(secret)]
