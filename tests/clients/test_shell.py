"""`asterism sql` on a terminal."""

import pexpect
import pytest
from serving import ENDLESS, binary

PROMPT = "asterism> "


@pytest.fixture
def shell(tmp_path):
    variables = {"HOME": str(tmp_path), "TMPDIR": str(tmp_path), "TERM": "xterm"}
    with pexpect.spawn(
        str(binary()), ["sql"], env=variables, encoding="utf-8", dimensions=(50, 400), timeout=60
    ) as shell:
        shell.expect_exact(PROMPT)
        yield shell


def enter(shell, keys, wanted):
    shell.send(keys + "\r")
    shell.expect_exact(wanted)
    shell.expect_exact(PROMPT)


def test_the_history_has_no_password(shell, tmp_path):
    enter(shell, "SELECT 6 * 7;", "42")
    enter(shell, "SELECT 1; create role ann password 'first secret';", "CREATE ROLE")
    enter(shell, "ALTER ROLE ann PASSWORD 'second secret' VALID 5x;", "is not a number")
    enter(shell, "SELECT 6 * 9 AS password;", "54")
    history = (tmp_path / ".asterism_history").read_text().splitlines()
    assert history[1:] == ["SELECT 6 * 7;", "SELECT 6 * 9 AS password;"]


def test_tab_completes_a_new_table(shell):
    enter(shell, "CREATE TABLE zebras AS SELECT 6 * 7 AS stripes;", "\n")
    enter(shell, "SELECT * FROM zeb\t;", "42")


def test_ctrl_c_cancels_the_statement_and_keeps_the_shell(shell):
    shell.send(ENDLESS + ";\r")
    shell.expect("[Ss]uperstep")
    shell.sendintr()
    shell.expect_exact("cancel")
    shell.expect_exact(PROMPT)
    enter(shell, "SELECT 6 * 7;", "42")
    shell.sendeof()
    shell.expect(pexpect.EOF)
    assert shell.wait() == 0
