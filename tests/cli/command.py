"""Running the command inside the test's process, for tests to which ranks do not matter."""

import json
import os
import signal
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from subprocess import CompletedProcess
from unittest import mock

from threadpoolctl import threadpool_limits

from packlp_mpi.cli.main import main
from packlp_mpi.parallel.signals import STOP_SIGNALS
from tests.support import packlp


def run(*words, ranks=1):
    """One rank runs here, and more under the real mpiexec."""
    if ranks > 1:
        return packlp(*words, ranks=ranks)
    with ExitStack() as undo:
        undo.enter_context(mock.patch.dict(os.environ))
        undo.enter_context(threadpool_limits(1))  # BLAS threads that share a core with other tests crawl
        for number in STOP_SIGNALS:
            undo.callback(signal.signal, number, signal.getsignal(number))
        files = [undo.enter_context(_capturing(1, "stdout")), undo.enter_context(_capturing(2, "stderr"))]
        status = main(list(map(str, words)))
        for file in files:
            file.seek(0)
        return CompletedProcess(words, status, *(file.read() for file in files))


@contextmanager
def _capturing(descriptor, name):
    """The descriptor too, which the command moves and compiled code writes to."""
    saved = os.dup(descriptor)
    with tempfile.TemporaryFile("w+", encoding="utf-8") as file, mock.patch.object(sys, name, file):
        os.dup2(file.fileno(), descriptor)
        try:
            yield file
        finally:
            os.dup2(saved, descriptor)
            os.close(saved)


def succeed(*words, status=0, ranks=1):
    done = run(*words, ranks=ranks)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def as_json(*words, **how):
    return json.loads(succeed(*words, "--json", **how).stdout)
