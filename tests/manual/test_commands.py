"""Each page's shell blocks are run in order, as a reader would paste them, and must print what the page shows."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from django.core.management import get_commands, load_command_class

from members.models import Account, Member, User
from members.services import tokens
from tests.conftest import ROOT
from tests.house import House
from tests.manual.pages import PAGES, blocks, name, scripts
from tests.processes import environment, live

# A block with one of these is not run. Each of its lines is only parsed.
NOT_RUN = {
    "make install": "it downloads packages",
    "make test": "it is the suite that this test is in",
    "make test-slow": "it is the suite that this test is in",
    "make demo": "it serves until it is stopped",
    "contraparte demo": "it serves until it is stopped",
    "contraparte serve": "it serves until it is stopped",
    "contraparte worker": "it serves until it is stopped",
    "contraparte beat": "it serves until it is stopped",
}


def lines(script):
    text = script.commands.replace("\\\n", " ").replace(".venv/bin/", "")
    return [line for line in text.splitlines() if line.strip()]


def can_run(script):
    return not any(" ".join(line.split()[:2]) in NOT_RUN for line in lines(script))


def prints(shown, printed):
    pattern = ".*".join(map(re.escape, shown.strip().split("…")))
    return bool(re.fullmatch(pattern, printed.strip()))


def test_no_block_escapes_these_tests_under_another_name():
    unknown = [
        (name(page), language)
        for page in PAGES
        for language, text in blocks(page)
        if language != "sh" and re.search(r"^(\$ |\.venv/bin/)?(contraparte|make|curl) ", text, re.M)
    ]
    assert unknown == []


@pytest.mark.parametrize(
    "line", [line for page in PAGES for one in scripts(page) if not can_run(one) for line in lines(one)]
)
def test_a_command_that_cannot_run_here_parses(line, pytestconfig):
    program, command, *arguments = shlex.split(line, comments=True)
    if program == "make":
        assert re.search(rf"^{command}:", (ROOT / "Makefile").read_text(), re.M)
        for argument in arguments:
            variable, _, value = argument.partition("=")
            paths = pytestconfig._parser.parse(shlex.split(value)).file_or_dir
            assert variable == "ARGS" and all((ROOT / path).exists() for path in paths)
    else:
        assert program == "contraparte"
        parser = load_command_class(get_commands()[command], command).create_parser(program, command)
        parser.parse_args(arguments)


def house_with_the_demo_s_names(start):
    house = House(start)
    for code in ("ANDINO", "CARIBE"):
        member = Member.objects.get(code="B")
        member.pk, member.code = None, code
        member.save()
        Account.objects.create(code=f"{code}-OWN", member=member, kind="own")
    return house


def a_venue_s_token():
    return house_with_the_demo_s_names("2027-01-15 10:00").token("venue")


def a_member_s_token_after_a_close():
    house = house_with_the_demo_s_names("2023-11-20 10:00")
    house.trade("TRM 2023-12", 10, 4100, "ANDINO-OWN", "CARIBE-OWN")
    house.close({"TRM 2023-12": 4100})
    user = User.objects.create_user("andino", role="viewer", member=Member.objects.get(code="ANDINO"))
    return tokens.issue(user=user, name="test", scopes=["read"], change=house.change)


# These pages speak to a house that is running. The others start from empty books.
TOKENS = {"docs/api.md": a_venue_s_token, "docs/margin.md": a_member_s_token_after_a_close}


@contextmanager
def variables(page, home):
    """What the page takes its reader to have set."""
    if make_token := TOKENS.get(name(page)):
        token = make_token()
        with live(home) as address:
            yield {"HOUSE": address, "TOKEN": token, "no_proxy": "127.0.0.1"}
    else:
        with environment(home):
            yield {}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(map(can_run, scripts(page)))], ids=name)
def test_a_page_s_commands_print_what_it_shows(page, committed, tmp_path):
    checkout, home, exported = tmp_path / "checkout", tmp_path / "home", tmp_path / "exported"
    shutil.copytree(ROOT / "docs/examples", checkout / "docs/examples")
    (checkout / ".venv").symlink_to(sys.prefix)
    home.mkdir()
    exported.touch()
    with variables(page, home) as given:
        path = f"{sys.prefix}/bin:{os.environ['PATH']}"
        given |= {"CONTRAPARTE_HOME": str(home), "PATH": path, "PYTHONPATH": str(ROOT)}
        for script in filter(can_run, scripts(page)):
            done = subprocess.run(
                ["bash", "-ec", f'source "$0"\n{script.commands}export -p > "$0"', exported],
                cwd=checkout,
                env=os.environ | given,
                capture_output=True,
                text=True,
                timeout=300,
            )
            assert done.returncode == 0, script.commands + done.stderr
            assert script.shown is None or prints(script.shown, done.stdout), script.commands + done.stdout
