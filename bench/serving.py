"""examples/server.py under load from this process, on loopback."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
from rows_fit import problem
from timing import show_time

import pylsq

SERVER = Path(__file__).parents[1] / "examples" / "server.py"
REQUESTS, SECONDS = 5000, 5.0  # a line of the report ends at whichever comes first


def _ask(connection: HTTPConnection, body: bytes) -> bytes:
    connection.request("POST", "/fit", body, {"Content-Type": "application/json"})
    response = connection.getresponse()
    answer = response.read()
    if response.status != 200:
        raise AssertionError(f"the server answered {response.status}: {answer!r}")
    return answer


def _connect(port: int) -> closing[HTTPConnection]:
    return closing(HTTPConnection("127.0.0.1", port, timeout=30))


def _latencies(port: int, body: bytes, count: int, deadline: float) -> list[float]:
    times: list[float] = []
    with _connect(port) as connection:
        while len(times) < count and (start := time.perf_counter()) < deadline:
            _ask(connection, body)
            times.append(time.perf_counter() - start)
    return times


def _measure(port: int, m: int, n: int, clients: int) -> tuple[object, ...]:
    X, y = problem(m, n)
    body = json.dumps({"X": X.tolist(), "y": y.tolist()}).encode()
    with _connect(port) as connection:
        np.testing.assert_allclose(json.loads(_ask(connection, body))["coef"], pylsq.fit(X, y).coef)
    start = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        share = (port, body, REQUESTS // clients, start + SECONDS)
        runs = [pool.submit(_latencies, *share) for _ in range(clients)]
        times = np.concatenate([run.result() for run in runs])
    rate = len(times) / (time.perf_counter() - start)
    return len(times), f"{rate:.0f}", *map(show_time, np.quantile(times, [0.5, 0.99]))


def report_server() -> None:
    print("One server process; each client sends its next request when it has an answer")
    layout = "{:>12}{:>9}{:>10}{:>9}{:>10}{:>10}".format
    print(layout("problem", "clients", "requests", "fits/s", "median", "99%"))
    command = [sys.executable, *["-S"] * sys.flags.no_site, str(SERVER), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = int(server.stdout.readline().rpartition(":")[2])
            for m, n in ((40, 5), (1000, 10)):
                for clients in (1, 4):
                    print(layout(f"{m} x {n}", clients, *_measure(port, m, n, clients)), flush=True)
        finally:
            server.terminate()


REPORTS = {"server": report_server}
