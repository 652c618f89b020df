"""The bundled OpenBLAS never hangs, ends or litters the process."""

import platform
import sys
import textwrap

import pytest

from pylsq._ext import core

from support.processes import SANITIZED, run_python

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or core.lapack_description() == "system LAPACK",
    reason="needs the private OpenBLAS",
)
unsanitized = pytest.mark.skipif(SANITIZED, reason="AddressSanitizer has its own threads and heap")

WIDE_PROBLEM = """
import os, resource, signal, threading, time
import numpy as np
rng = np.random.default_rng(3)
X, truth = rng.standard_normal((1500, 330)), rng.standard_normal(330)
y = (X * truth).sum(axis=1)
def is_right(coef):
    return abs(coef - truth).max() < 1e-12
"""


@pytest.fixture(scope="module")
def kernel():
    """A new process picks its own kernel, so once is enough."""


def output(code, **environment):
    done = run_python(WIDE_PROBLEM + textwrap.dedent(code), **environment)
    assert done.stderr == ""
    return done.stdout.split()


def test_it_starts_no_pool_and_leaves_other_copies_alone():
    code = """
        import scipy.linalg, scipy_openblas32, threadpoolctl
        others = threadpoolctl.ThreadpoolController()
        def state():
            return others.info(), os.listdir("/proc/self/task"), dict(os.environ)
        def resident(library):
            maps = open("/proc/self/smaps").read().split(library)[1:]
            return sum(int(part.split("Rss:")[1].split()[0]) for part in maps)
        before = state()
        import pylsq
        idle = resident("scipy_openblas32/"), resident("libpylsq_openblas")
        pylsq.set_threads(1)
        print(is_right(pylsq.lstsq(X, y)[0]), state() == before)
        print(resident("scipy_openblas32/") <= idle[0], resident("libpylsq_openblas") > idle[1])
    """
    assert output(code, OPENBLAS_NUM_THREADS="2") == ["True"] * 4


@unsanitized
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="changes defaults of glibc")
def test_import_fork_and_fit_where_no_thread_can_start():
    code = """
        import ctypes
        libc, defaults = ctypes.CDLL(None), (ctypes.c_long * 32)()
        libc.pthread_getattr_default_np(defaults)
        libc.pthread_attr_setstacksize(defaults, ctypes.c_size_t(2**55))
        libc.pthread_setattr_default_np(defaults)
        try:
            threading.Thread().start()
        except RuntimeError:
            import pylsq
        if child := os.fork():
            os.wait()
        print(is_right(pylsq.fit(X, y).coef), flush=True)
        if not child:
            os._exit(0)
    """
    assert output(code, PYLSQ_NUM_THREADS="3") == ["True", "True"]


@unsanitized
def test_children_forked_beside_threads_inside_it_can_fit():
    code = """
        import pylsq
        stack = rng.standard_normal((4000, 3, 2)) * (1 + 2j)
        lstsq, done = pylsq.lstsq, False
        def churn():
            while not done:
                lstsq(stack, stack)
        threads = [threading.Thread(target=churn) for _ in range(2)]
        for thread in threads:
            thread.start()
        def fork_and_fit():
            if os.fork():
                return os.wait()[1]
            signal.alarm(20)
            os._exit(not np.allclose(lstsq(stack[0], stack[0])[0], np.eye(2)))
        print(any(fork_and_fit() for _ in range(150)))
        done = True
    """
    assert output(code, PYLSQ_NUM_THREADS="1", PYTHONWARNINGS="ignore") == ["False"]


@unsanitized
@pytest.mark.parametrize(("callers", "threads"), [(1, 1), (1, 3), (3, 2)])
def test_any_address_limit_gives_the_answer_or_a_memory_error(callers, threads):
    """Each limit is tried in a child, which then lifts it and must be as good as new."""
    code = f"""
        from pylsq import fit, lstsq
        def attempt(room):
            start, outcomes = threading.Barrier({callers} + 1), [None] * {callers}
            def call(k):
                start.wait()
                try:
                    outcomes[k] = is_right(lstsq(X, y)[0] if (k + room) % 2 else fit(X, y).coef)
                except MemoryError:
                    outcomes[k] = "refused"
            callers = [threading.Thread(target=call, args=(k,)) for k in range({callers})]
            for caller in callers:
                caller.start()
            size = int(open("/proc/self/status").read().split("VmSize:")[1].split()[0]) << 10
            resource.setrlimit(resource.RLIMIT_AS, (size + (room << 20), -1))
            start.wait()
            for caller in callers:
                caller.join()
            resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
            print(*outcomes, is_right(fit(X, y).coef), flush=True)
        for room in (2, 13, 24, 35, 46, 57, 68, 91, 400):
            if not os.fork():
                os._exit(attempt(room) or 0)
            assert os.wait()[1] == 0, room
    """
    outcomes = output(code, PYLSQ_NUM_THREADS=str(threads), OPENBLAS_NUM_THREADS="1")
    assert set(outcomes) == {"True", "refused"}
    assert set(outcomes[-callers - 1 :]) == {"True"}


@unsanitized
def test_more_threads_than_it_has_buffers():
    """Each thread stays inside for many time slices, so that they pile up."""
    code = """
        from concurrent.futures import ThreadPoolExecutor
        from pylsq import fit
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        V = np.eye(700) + 0.5
        start = threading.Barrier(150)
        def call(_):
            start.wait()
            return abs(fit(X[:700, 0], X[:700, 0], y_cov=V).coef[0] - 1) < 1e-12
        with ThreadPoolExecutor(150) as pool:
            print(all(pool.map(call, range(150))))
    """
    assert output(code, PYLSQ_NUM_THREADS="1") == ["True"]


@unsanitized
@pytest.mark.parametrize(
    "call",
    ["fit(rows[:1000], rows[0], penalty=Tikhonov(1))", "fit(rows, rows[:, 0])"],
    ids=["one long SVD", "helpers"],
)
def test_the_process_can_end_beside_a_daemon_thread(call):
    """The last thing that C's exit does is to flush its files. Here that blocks on a full pipe,
    which gives the threads time to trip over whatever was torn down."""
    code = f"""
        import ctypes
        from pylsq import Tikhonov, fit
        rows = np.lib.stride_tricks.sliding_window_view(rng.standard_normal(10**6), 1000)
        def work():
            while True:
                {call}
        threading.Thread(target=work, daemon=True).start()
        time.sleep(0.25)
        libc = ctypes.CDLL(None)
        libc.popen.restype = ctypes.c_void_p
        pipe = ctypes.c_void_p(libc.popen(b"sleep 0.6; cat >/dev/null", b"w"))
        libc.malloc.restype = ctypes.c_void_p
        libc.setvbuf(pipe, ctypes.c_void_p(libc.malloc(1 << 21)), 0, ctypes.c_size_t(1 << 21))
        libc.fputs(b"x" * (1 << 20), pipe)
        print("ending")
    """
    assert output(code, PYLSQ_NUM_THREADS="4") == ["ending"]
