"""A gateway that exchanges ISO 20022 files through folders. It has not been tried against the central bank."""

import os
import time
from pathlib import Path

from django.conf import settings
from django.db import transaction

from core.db import locks
from core.errors import Invalid
from core.tables import Source
from gateways import iso20022
from gateways.models import Transfer
from gateways.models.link import FILES
from gateways.services import inbox, link


class Files:
    def send(self, transfer: Transfer) -> None:
        draft = _folder("out") / f"{transfer.reference}.tmp"
        with draft.open("wb") as file:
            file.write(iso20022.write(transfer))
            file.flush()
            os.fsync(file.fileno())
        draft.rename(draft.with_suffix(".xml"))  # so that the bank never reads half a message

    def poll(self) -> None:
        """Tables last: the replies that came with them are the older news."""
        if link.claim(FILES):
            waiting = [
                path for path in _folder("in").iterdir() if path.suffix.lower() in (".xml", *inbox.TABLES)
            ]
            for path in sorted(waiting, key=lambda path: (path.suffix.lower() != ".xml", path.name)):
                self._take(path)

    @transaction.atomic
    def _take(self, path: Path) -> None:
        if not (locks.try_acquire("gateway inbox") and os.path.lexists(path)):
            return
        name = path.name.encode(errors="replace").decode()
        with inbox.apart(name) as refusals:
            if path.is_symlink() or not path.is_file():
                raise Invalid("It is not a plain file.")
            inbox.take(Source(name, Source.from_path(path).content), via=FILES)
        kept_in = "unreadable" if refusals else "read"
        # Only once that is stored: a crash before then has the file read again, which changes nothing.
        transaction.on_commit(
            lambda: path.rename(_folder(kept_in) / f"{time.time_ns()}-{path.name[-100:]}"), robust=True
        )


def _folder(name: str) -> Path:
    folder = Path(settings.GATEWAY_FOLDER, name)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


gateway = Files()
