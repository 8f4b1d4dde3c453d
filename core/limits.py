"""How long each kind of work may wait, in seconds. docs/operations.md gives the reasons."""

from typing import NamedTuple

MINUTE, HOUR = 60, 3600

# For an answer that takes no work.
BROKER = 0.5
DATABASE = 5
MAIL = 10
CLIENT = 30
WEBHOOK = 15  # for the whole exchange, from looking up the host to the answer

LOCK = 30


class Work(NamedTuple):
    """What PostgreSQL allows. `idle` is between two statements of a transaction."""

    statement: float
    idle: float
    lock: float = LOCK


# These grow with the books, so CONTRAPARTE_PATIENCE multiplies them, all but the wait for a lock.
REQUEST = Work(statement=MINUTE, idle=3 * MINUTE)
JOB = Work(statement=5 * MINUTE, idle=5 * MINUTE)
CLOSE = Work(statement=15 * MINUTE, idle=15 * MINUTE)
COMMAND = Work(statement=HOUR, idle=15 * MINUTE)
WHOLE_REQUEST = 5 * MINUTE
WHOLE_DOWNLOAD = 4 * MINUTE  # so that a slow reader loses only its own request
WHOLE_TASK = 30 * MINUTE
WHOLE_BACKUP = 2 * HOUR
