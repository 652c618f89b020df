"""Ctrl-C stops inversions and tests, and the fit is as good as before."""

import json

from support.processes import run_python

# Left alone, each takes seconds. Few coefficients make no work for `test` or `detection_limits`.
CALLS = [
    "wavy.invert(levels)",
    "wavy.invert(levels, interval='inversion')",
    "long.test()",
    "linked.lack_of_fit()",
    "pylsq.compare(line, smooth)",
    "linked.hat_matrix()",
]


def test_ctrl_c():
    """The delay is in processor time, which a busy machine does not stretch."""
    code = f"""
        import signal, time, numpy as np, pylsq
        from pylsq.basis import Chebyshev
        rng = np.random.default_rng(0)
        x = np.linspace(0, 1, 10**6)
        y = x + 1e-3 * rng.normal(size=len(x))
        wavy = pylsq.fit_curve(x[::250], y[::250], Chebyshev(20))
        levels = np.broadcast_to(0.5, 5 * 10**6)
        long = pylsq.fit_curve(x[::5], y[::5], Chebyshev(60))
        line = pylsq.fit_poly(x[::5], y[::5], 1)
        smooth = pylsq.fit_curve(x[::5], y[::5], Chebyshev(60), penalty=pylsq.Tikhonov(1e-9))
        linked = pylsq.fit_poly(
            np.arange(6000) % 2000, y[:6000], 1, correlation=pylsq.Autoregressive(phi=0.5)
        )
        before = wavy.invert(0.5).value, line.test().pvalue
        signal.signal(signal.SIGPROF, signal.default_int_handler)
        delays = []
        for call in {CALLS!r}:
            start = time.process_time()
            signal.setitimer(signal.ITIMER_PROF, 0.02)
            try:
                eval(compile(call, call, "eval"))
            except KeyboardInterrupt:
                delays.append(time.process_time() - start)
        assert before == (wavy.invert(0.5).value, line.test().pvalue)
        print(delays)
    """
    delays = json.loads(run_python(code, OPENBLAS_NUM_THREADS="1").stdout)
    assert {call: delay for call, delay in zip(CALLS, delays, strict=True) if delay > 1} == {}
