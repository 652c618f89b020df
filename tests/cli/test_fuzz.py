"""A damaged file gives a fit or a one-line error, which the fixture `run` checks."""

import random

import pytest

from support.tables import BODY, FORMS, X, Y, workbook

SEEDS = [
    *(form.encode() if isinstance(form, str) else form for form in FORMS.values()),
    BODY.encode(),
    b"x,y\n2024-01-31T10:00:00.5+01:00,1\n2024-02-01T00:00:00Z,2\n2024-03-01 01:00 UTC,4\n",
    b"x y\n31.01.2024 10:00 1\n1-Feb-24 11:00 2\n3/4/2024 1:00:01 4\n",
]
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#%',-./019:;ET|\xa0\xff"),
    *(
        b"\n\n",
        b"nan",
        b"1e308",
        b"1e-320",
        b"9" * 400,
        b"x",
        b"y",
        b"sep=",
        b"May",
        b"\xef\xbb\xbf",
    ),
]
FLAGS = [
    *("", "", "", "", "--degree 3", "--powers -1,0.5", "--sigma 3", "--sigma y", "--x 3"),
    *("--header 0", "--header 1", "--header 2", "--decimal comma", "--delimiter space"),
    *("--date-order ymd", "--na 1", "--json"),
]


def mutated(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 20, len(content)])
        content[start:end] = rng.choice([b"", rng.choice(PIECES), rng.choice(SEEDS)[:12]])
    return bytes(content)


@pytest.mark.parametrize("seed", range(3))
def test_text(run, seed):
    rng, statuses = random.Random(seed), set()
    for _ in range(250):
        columns = rng.choice(["--x x --y y", "--x 1 --y 2"])
        statuses.add(run(mutated(rng, rng.choice(SEEDS)), f"{columns} {rng.choice(FLAGS)}").status)
    assert statuses >= {0, 1}


def test_workbooks(run):
    rng, book = random.Random(0), workbook(data=[("x", "y"), *zip(X, Y, strict=True)])
    assert 1 in {run(mutated(rng, book)).status for _ in range(10)}
