"""A small fitting server. It needs FastAPI and uvicorn.

    python examples/server.py --port 8000
    curl http://127.0.0.1:8000/fit --json '{"X": [0, 1, 2], "y": [1, 3, 4], "intercept": true}'

A request may have 1 MiB, 20000 rows and 100 columns, and 10 s to arrive. A refusal is a 4xx status
with {"detail": reason}. In both directions, null stands for a number that is missing or undefined.
There is no authentication, so it listens on loopback unless --host says otherwise.
"""

import argparse
import asyncio
import contextlib
import socket
import warnings
from typing import Annotated, Any, Literal

import numpy as np
import uvicorn
from fastapi import FastAPI, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.requests import ClientDisconnect

import pylsq

MAX_BYTES = 1 << 20
# Bytes alone do not bound the work: one short row of n columns asks for an n x n covariance.
MAX_ROWS, MAX_COLUMNS = 20_000, 100
MAX_CONNECTIONS = 128

Vector = Annotated[list[float | None], Field(fail_fast=True)]


class Problem(BaseModel):
    """Arguments of pylsq.fit, and the level of the intervals."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)

    X: Annotated[list[Vector], Field(fail_fast=True)] | Vector
    y: Vector
    intercept: bool = False
    sigma: Vector | float | None = None
    weights: Vector | float | None = None
    rescale: bool = False
    missing: Literal["raise", "drop"] = "raise"
    names: Annotated[list[str], Field(fail_fast=True)] | None = None
    level: float = 0.95


app = FastAPI(openapi_url=None)
app.state.patience = 10.0


async def read_body(request: Request) -> bytearray:
    too_large = HTTPException(413, f"the body may have at most {MAX_BYTES} bytes")
    if int(request.headers.get("content-length", 0)) > MAX_BYTES:
        raise too_large
    body = bytearray()
    async for piece in request.stream():  # a chunked body declares no length
        if len(body) + len(piece) > MAX_BYTES:
            raise too_large
        body += piece
    return body


def parse(body: bytearray) -> Problem:
    try:
        problem = Problem.model_validate_json(body)
    except ValidationError as error:
        # Of the forms that a field may take, the one that got furthest is the one that was meant.
        fault = max(error.errors(include_input=False), key=lambda fault: len(fault["loc"]))
        field, *path = fault["loc"] or ["the body"]
        where = f"{field:.60}" + "".join(f"[{step}]" for step in path if isinstance(step, int))
        status = 400 if fault["type"] == "json_invalid" else 422
        raise HTTPException(status, f"{where}: {fault['msg']}") from None
    columns = max((len(row) for row in problem.X if isinstance(row, list)), default=1)
    if len(problem.X) > MAX_ROWS or columns > MAX_COLUMNS:
        raise HTTPException(413, f"X may have at most {MAX_ROWS} rows and {MAX_COLUMNS} columns")
    return problem


def as_json(values: Any) -> Any:
    """JSON has neither NaN nor infinity."""
    return np.where(np.isfinite(values), values, None).tolist()


def answer(body: bytearray) -> JSONResponse:
    arguments = dict(parse(body))
    level = arguments.pop("level")
    try:
        fit = pylsq.fit(**arguments)
        intervals = fit.conf_int(level)
    except (ValueError, TypeError) as error:
        raise HTTPException(422, f"{error!s:.300}") from None
    figures = ("coef", "stderr", "cov", "pvalues", "chi2", "dof", "r2", "cond", "nobs", "rank")
    return JSONResponse(
        {
            "names": fit.names,
            **{name: as_json(getattr(fit, name)) for name in figures},
            "conf_int": as_json(intervals),
            "estimable": fit.estimable.tolist(),
        }
    )


@app.post("/fit")
async def post_fit(request: Request) -> JSONResponse:
    media_type = request.headers.get("content-type", "").partition(";")[0]
    if media_type.strip().lower() != "application/json":
        raise HTTPException(415, "send the problem as application/json")
    try:
        body = await asyncio.wait_for(read_body(request), app.state.patience)
    except asyncio.TimeoutError:
        reason = f"the body must arrive within {app.state.patience:g} s"
        raise HTTPException(408, reason, {"Connection": "close"}) from None
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut short") from None
    return await run_in_threadpool(answer, body)  # a long fit must not hold up the event loop


def main() -> None:
    parser = argparse.ArgumentParser(description="Serve pylsq.fit at POST /fit.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8000, help="0 takes a free one")
    parser.add_argument("--patience", type=float, default=10, help="seconds for a body to arrive")
    arguments = parser.parse_args()
    app.state.patience = arguments.patience

    pylsq.set_threads(1)  # requests already run side by side
    warnings.simplefilter("ignore", pylsq.RankWarning)  # each answer has rank and estimable
    pylsq.fit([1, 2], [1, 3]).conf_int()  # imports SciPy now, not during the first request

    with socket.create_server((arguments.host, arguments.port)) as listener:
        # Or else an answer's body waits 40 ms for its header to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        print("Listening on http://{}:{}".format(*listener.getsockname()), flush=True)
        config = uvicorn.Config(app, log_level="warning", limit_concurrency=MAX_CONNECTIONS)
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    main()
