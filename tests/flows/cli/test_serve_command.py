"""What `chainplan serve` refuses before it starts a server."""

import socket

import pytest
from commands import chainplan
from shop import write_shop


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--cron", "at night"), "no cron schedule"),
        (("--cron", "0 2 * * *", "--timezone", "Mars/Olympus"), "no IANA time zone"),
        (("--timezone", "UTC"), "needs --cron"),
        (("--carry", "trucks"), "cannot carry 'trucks'"),
        (("--carry", "stock", "--no-roll-forward"), "add --roll-forward"),
        (("--set", "objective=fame"), "'fame'"),
    ],
)
def test_a_mistake_is_refused_before_anything_starts(tmp_path, options, words):
    code, _, err = chainplan("serve", write_shop(tmp_path / "case"), "--out", tmp_path / "lake", *options)
    assert (code, words in err) == (2, True), err
    assert not (tmp_path / "lake").exists()


def test_a_port_that_is_taken_is_refused(tmp_path):
    case = write_shop(tmp_path / "case")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, err = chainplan("serve", case, "--out", tmp_path / "lake", "--port", taken.getsockname()[1])
    assert (code, "choose another with --port" in err) == (2, True), err
