import uuid
from contextlib import contextmanager

from django.db import connection


@contextmanager
def copied_database():
    """Inside, this process uses a copy of its database."""
    template, name = connection.settings_dict["NAME"], f"test_{uuid.uuid4().hex}"
    connection.close()
    with connection._nodb_cursor() as cursor:
        cursor.execute(f'CREATE DATABASE {name} TEMPLATE "{template}" STRATEGY file_copy')
    connection.settings_dict["NAME"] = name
    try:
        yield name
    finally:
        connection.close()
        connection.settings_dict["NAME"] = template
        with connection._nodb_cursor() as cursor:
            cursor.execute(f"DROP DATABASE {name} WITH (FORCE)")
