"""A gateway that exchanges ISO 20022 files through folders. It has not been tried against the central bank."""

import os
import time
from functools import partial
from pathlib import Path

from django.conf import settings
from django.db import transaction

from core import clock, locks, money
from core.errors import Invalid
from gateways import iso20022, services
from gateways.models import Reply, Transfer


class Files:
    def send(self, transfer: Transfer) -> None:
        draft = _folder("out") / f"{transfer.reference}.tmp"
        with draft.open("wb") as file:
            file.write(iso20022.write(transfer))
            file.flush()
            os.fsync(file.fileno())
        draft.rename(draft.with_suffix(".xml"))  # so that the bank never reads half a message

    def poll(self) -> None:
        for path in sorted(_folder("in").glob("*.xml")):
            self._take(path)

    @transaction.atomic
    def _take(self, path: Path) -> None:
        if not (locks.try_acquire("gateway inbox") and os.path.lexists(path)):
            return
        kept_in = "read"
        try:
            if path.is_symlink() or not path.is_file():
                raise Invalid("It is not a plain file.")
            with path.open("rb") as file:
                answers = iso20022.read(file.read(iso20022.MAX_BYTES + 1))
        except (Invalid, OSError) as error:
            kept_in, answers = "unreadable", []
            name = path.name.encode(errors="replace").decode()[:200]
            Reply.objects.create(
                reference=name,
                reason=str(error)[:200],
                effect=Reply.Effect.UNREADABLE,
                received_at=clock.now(),
            )
        for answer in answers:
            services.receive(
                reference=answer.reference,
                outcome=answer.outcome,
                reason=answer.reason,
                fits=partial(_fits, answer),
            )
        # Only once that is stored: a crash before then has the file read again, which changes nothing.
        transaction.on_commit(
            lambda: path.rename(_folder(kept_in) / f"{time.time_ns()}-{path.name[-100:]}"), robust=True
        )


def _fits(answer: iso20022.Answer, transfer: Transfer) -> bool:
    return answer.quantity == (None if transfer.asset == money.CASH else transfer.quantity)


def _folder(name: str) -> Path:
    folder = Path(settings.GATEWAY_FOLDER, name)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


gateway = Files()
