"""examples/server.py, in a process of its own, over HTTP on loopback."""

import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylsq

from support import problems

SERVER = Path(__file__).parents[1] / "examples" / "server.py"
LIMIT = 1 << 20
JSON = {"Content-Type": "application/json"}
LINE = {"X": [0, 1, 2, 3, 4], "y": [1, 3, 2, 5, 4], "intercept": True}


@pytest.fixture(scope="module")
def kernel():
    """The server picks its own kernel, so once is enough."""


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    command = [sys.executable, SERVER, "--port", "0", "--patience", "2"]
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True) as server,
    ):
        try:
            address = urlsplit(server.stdout.readline().rpartition(" ")[2])
            assert address.hostname == "127.0.0.1", log.read_text()
            yield address.port
            server.send_signal(signal.SIGINT)
            server.wait(30)
        finally:
            server.kill()
    assert log.read_text() == ""


def connect(port):
    return closing(HTTPConnection("127.0.0.1", port, timeout=30))


def reply(connection):
    response = connection.getresponse()
    return response.status, json.loads(response.read(), parse_constant=pytest.fail)


def post(port, body, headers=JSON):
    with connect(port) as connection:
        connection.request(
            "POST", "/fit", json.dumps(body) if type(body) is dict else body, headers
        )
        return reply(connection)


def test_callers_at_once_each_get_their_own_fit(port):
    def check(seed):
        X, y = problems.gaussian(50, 3, seed)
        options = {"intercept": True, "sigma": (1 + y**2).tolist(), "names": ["a", "b", "c"]}
        status, found = post(port, {"X": X.tolist(), "y": y.tolist(), "level": 0.9, **options})
        fit = pylsq.fit(X, y, **options)
        assert (status, found["names"]) == (200, ["intercept", "a", "b", "c"])
        for name in ("coef", "stderr", "cov", "pvalues", "chi2", "dof", "r2", "nobs", "rank"):
            assert_allclose(found[name], getattr(fit, name), rtol=1e-10)
        assert_allclose(found["conf_int"], fit.conf_int(0.9), rtol=1e-10)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(check, range(24)))


def test_what_is_undefined_is_null(port):
    status, found = post(port, {**LINE, "y": [1, 3, None, None, None], "missing": "drop"})
    assert (status, found["coef"], found["stderr"]) == (200, [1, 2], [None, None])
    status, found = post(port, {**LINE, "X": [0] * 5})
    assert (status, found["rank"], found["estimable"]) == (200, 1, [True, False])
    assert found["cond"] is None


@pytest.mark.parametrize(
    ("body", "status", "reason"),
    [
        ('{"X": [1', 400, "Invalid JSON"),
        (b"\xff", 400, "Invalid JSON"),
        ("", 400, "Invalid JSON"),
        pytest.param('{"X": ' + "[" * 10**5, 400, "Invalid JSON", id="deep"),
        ("[]", 422, "the body"),
        ({"X": [1]}, 422, "y: Field required"),
        ({**LINE, "y_cov": [[1]]}, 422, "y_cov: Extra inputs"),
        ({**LINE, "X": [[1, 2], [3, "4"]]}, 422, "X[1][1]: Input should be a valid number"),
        ({**LINE, "y": [1, np.inf]}, 422, "y[1]: Input should be a finite number"),
        ({**LINE, "X": [[1, 2], [3]]}, 422, "X is not a rectangular array"),
        ({**LINE, "y": [1, 2]}, 422, "y has 2 rows, but X has 5"),
        ({**LINE, "y": [1, 2, None, 4, 5]}, 422, "y[2] is NaN"),
        ({**LINE, "sigma": -1}, 422, "sigma is -1"),
        ({**LINE, "level": 95}, 422, "level must lie"),
        ({"X": [], "y": []}, 422, "no rows"),
        ({"X": [1e-300], "y": [1e300]}, 422, "range"),
        ({"X": [[1] * 101], "y": [1]}, 413, "100 columns"),
        ({"X": [1] * 20_001, "y": [1] * 20_001}, 413, "20000 rows"),
    ],
)
def test_refusals_say_why(port, body, status, reason):
    found, answer = post(port, body)
    assert found == status
    assert reason in answer["detail"]


def test_other_types_and_methods(port):
    assert post(port, LINE, {"Content-Type": "text/plain"})[0] == 415
    with connect(port) as connection:
        connection.request("GET", "/fit")
        assert reply(connection)[0] == 405


def test_the_limits_themselves_are_allowed(port):
    assert post(port, {"X": [[1] * 100], "y": [1]})[0] == 200
    assert post(port, {"X": [1] * 20_000, "y": [1] * 20_000})[0] == 200
    for size, status in [(LIMIT, 200), (LIMIT + 1, 413)]:
        body = json.dumps(LINE).ljust(size).encode()
        assert post(port, body)[0] == status
        assert post(port, (body[k : k + 9999] for k in range(0, size, 9999)))[0] == status


@pytest.mark.parametrize(
    ("header", "start", "status"),
    [
        ({"Content-Length": str(10**12)}, b"", 413),
        ({"Transfer-Encoding": "chunked"}, (b"10000\r\n" + b" " * 0x10000 + b"\r\n") * 17, 413),
        ({"Content-Length": "100"}, b"{", 408),
    ],
    ids=["declared", "chunked", "stalled"],
)
def test_a_body_that_never_ends_is_answered(port, header, start, status):
    with connect(port) as connection:
        connection.request("POST", "/fit", start, JSON | header)
        assert reply(connection)[0] == status


def test_a_caller_that_hangs_up_does_no_harm(port):
    with connect(port) as connection:
        connection.request("POST", "/fit", b"{", JSON | {"Content-Length": "100"})
    assert_allclose(post(port, LINE)[1]["coef"], [1.4, 0.8])
