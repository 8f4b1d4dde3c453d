"""compose.yaml and the Dockerfile, read and run as plain processes on loopback.

Hosts and ports change, and the image's home becomes a folder of the test's. This environment stands in
for the image's build, and the private servers' programs for the images of PostgreSQL and Valkey.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import yaml

from core.runtime import children
from core.runtime.ports import HOST, free_port
from core.runtime.postgres import Postgres, program
from tests.faults.servers import Broker
from tests.processes import wait_for

ROOT = Path(__file__).parents[2]
# Any other key or instruction fails the test, which would otherwise pass without trying it.
KEYS = {"build", "image", "command", "environment", "depends_on", "healthcheck", "ports"}
KEYS_FOR_DOCKER = {"restart", "stop_grace_period", "volumes", "shm_size"}
INSTRUCTIONS = {"FROM", "COPY", "RUN", "USER", "ENV", "EXPOSE", "ENTRYPOINT", "CMD"}


def read_image(folder):
    lines = (folder / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    steps = [line.split(maxsplit=1) for line in lines if line.strip() and not line.startswith("#")]
    assert {name for name, _ in steps} <= INSTRUCTIONS
    pairs = [pair for name, text in steps if name == "ENV" for pair in shlex.split(text)]
    return dict(steps) | {"ENV": dict(pair.split("=", 1) for pair in pairs)}


def interpolate(text, variables):
    def value(found):
        name, kind, default = found.groups()
        assert variables.get(name) or kind != ":?", f"{name} is required"
        return variables.get(name) or default

    return re.sub(r"\$\{(\w+)(:[-?])?([^}]*)\}", value, text)


class Compose(ExitStack):
    def __init__(self, folder, variables):
        super().__init__()
        self.folder, self.variables = folder, variables
        self.services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
        self.addresses, self.published, self.processes = {}, {}, {}

    def up(self, *names):
        for name in names:
            if name not in self.processes and name not in self.addresses:
                service = self.services[name]
                assert set(service) <= KEYS | KEYS_FOR_DOCKER
                self.up(*service.get("depends_on", ()))
                (self.folder / name).mkdir()
                starters = {"": self._product, "postgres": self._postgres, "valkey/valkey": self._valkey}
                starters[service.get("image", "").partition(":")[0]](name, service)

    def environment(self, name):
        given = self.services[name].get("environment", {})
        return {key: self._on_loopback(interpolate(text, self.variables)) for key, text in given.items()}

    def command(self, name, *arguments):
        """As `docker compose run`. Nothing of the test's own environment reaches it."""
        service = self.services[name]
        image = read_image(ROOT / service["build"])
        home = f"/home/{image['USER']}"
        of_image = {"HOME": home} | image["ENV"]
        variables = {key: text.replace(home, str(self.folder / name)) for key, text in of_image.items()}
        variables |= {"PATH": f"{Path(sys.executable).parent}:{os.defpath}", "PYTHONPATH": str(ROOT)}
        variables |= self.environment(name)
        words = arguments or shlex.split(service.get("command", "")) or json.loads(image["CMD"])
        for mapping in service.get("ports", ()):
            inside = mapping.rpartition(":")[2]
            assert inside in image["EXPOSE"].split()
            port = self.published.setdefault(name, free_port())
            words = [word.replace(f"0.0.0.0:{inside}", f"{HOST}:{port}") for word in words]
        assert not any("0.0.0.0" in word for word in words), "it listens on a port that is not published"
        settings = [f"{key}={text}" for key, text in variables.items()]
        return [shutil.which("env"), "-i", *settings, *json.loads(image["ENTRYPOINT"]), *words]

    def _on_loopback(self, text):
        url = urlsplit(text)
        if not url.hostname or url.hostname == HOST:
            return text
        port, usual = self.addresses[url.hostname]  # so a URL names a service that is up, or the test fails
        assert url.port in (None, usual)
        user, at, _ = url.netloc.rpartition("@")
        return url._replace(netloc=f"{user}{at}{HOST}:{port}").geturl()

    def _product(self, name, service):
        self.processes |= self.enter_context(children.running({name: self.command(name)}))

    def _valkey(self, name, service):
        broker = self.enter_context(Broker(self.folder / name, shlex.split(service["command"])))
        self.addresses[name] = broker.port, 6379

    def _postgres(self, name, service):
        """As the image's entry point does: a user with a password, and a database of that name."""
        given, port = self.environment(name), free_port()
        user = given["POSTGRES_USER"]
        scratch = Path(self.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        server = Postgres(home=self.folder / name, scratch=scratch, durable=True)
        password = server.sockets / "password"
        password.write_text(given["POSTGRES_PASSWORD"])
        server.data.mkdir(mode=0o700)
        server._hand_over(server.data)
        server._hand_over(server.sockets)
        access = [
            f"--username={user}",
            f"--pwfile={password}",
            "--auth-host=scram-sha-256",
            "--auth-local=trust",
        ]
        server._run(server.data, "initdb", *access, "--encoding=UTF8", "--no-locale", "--no-sync")
        assert (server.data / "PG_VERSION").read_text().strip() == service["image"].partition(":")[2]
        self.callback(server.stop)
        where = shlex.join(["-h", HOST, "-p", str(port), "-k", str(server.sockets)])
        server._run(server.data, "pg_ctl", "start", "--log=server.log", "-o", f"{where} {service['command']}")

        def succeeds(name, *arguments):
            env = {"PGHOST": str(server.sockets), "PGPORT": str(port)}
            return subprocess.run([program(name), *arguments], env=env, timeout=30).returncode == 0

        assert succeeds("createdb", f"--username={user}", user)
        wait_for(lambda: succeeds(*shlex.split(service["healthcheck"]["test"])))
        self.addresses[name] = port, 5432
