import json
import os
import re
import signal
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

from brianmodels.cli.main import main
from protocols.mnist import Dataset, load_dataset

ROOT = Path(__file__).parents[1]
SLOW = "it is slow"

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def heed_ctrl_c():
    """A shell's background job starts with it ignored, and Brian2 hands on to what it found."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    elif getattr(handler, "previous_handler", None) is signal.SIG_IGN:
        handler.previous_handler = signal.default_int_handler


def pytest_configure(config):
    """No test touches the user's cache or the network. Parallel workers inherit the settings."""
    heed_ctrl_c()
    if not hasattr(config, "workerinput"):
        # Windows cannot delete a kernel that is loaded.
        cache = tempfile.TemporaryDirectory(prefix="brianmodels-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(cache.cleanup)
        kept = os.environ.get("BRIANMODELS_TEST_CACHE")  # saves compiling in repeated runs
        os.environ |= {"BRIANMODELS_CACHE": kept or cache.name}
        os.environ |= dict.fromkeys(
            ["BRIANMODELS_MNIST_URL", "BRIANMODELS_FASHION_MNIST_URL"], "unreachable"
        )
        os.environ |= dict.fromkeys(["BRIANMODELS_ALLEN_URL", "BRIANMODELS_SHD_URL"], "unreachable")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick"):
        return
    for item in items:
        if slow := item.get_closest_marker("slow"):
            cases = re.split(r"[-\[\]]", item.name)[1:]
            if not set(cases) & set(slow.kwargs.get("but", ())):
                item.add_marker(pytest.mark.skip(reason=SLOW))


def pytest_terminal_summary(terminalreporter, config):
    if config.getoption("--quick"):
        skipped = terminalreporter.stats.get("skipped", [])
        slow = sum(report.longrepr[2].endswith(SLOW) for report in skipped)
        make = "python make.py" if os.name == "nt" else "make"
        terminalreporter.write_line(
            f"Skipped {slow} slow tests: `{make} test-all` runs them.\n"
            f"Skipped {len(skipped) - slow} that need PyTorch, real data or another tool, which "
            f"`{make} test-all` names."
        )


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("BRIANMODELS_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data is absent: point BRIANMODELS_TEST_DATA at it")
    return folder


@pytest.fixture(scope="session")
def sample():
    return load_dataset("sample")


@pytest.fixture(scope="session")
def small(sample):
    return Dataset(sample.train[:600], sample.test[:200])


@pytest.fixture(scope="session")
def bars():
    """Noisy 6 × 9 pictures of a bar in one of three places, as Keras would store them."""
    random = np.random.default_rng(0)
    labels = random.integers(3, size=400)
    pixels = random.integers(30, size=(400, 6, 9), dtype=np.uint8)
    for image, label in zip(pixels, labels, strict=True):
        image[:, 3 * label : 3 * label + 3] += 200
    return {
        "x_train": pixels[:300],
        "y_train": labels[:300],
        "x_test": pixels[300:],
        "y_test": labels[300:],
    }


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves `files` on loopback, with an empty cache."""
    files, requests = {}, []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(200 if self.path in files else 404)
            self.end_headers()
            self.wfile.write(files.get(self.path, b""))

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{http.server_port}"
        monkeypatch.setenv("BRIANMODELS_MNIST_URL", url)
        monkeypatch.setenv("BRIANMODELS_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield SimpleNamespace(files=files, requests=requests, url=url, http=http)
        http.shutdown()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        parsed = json.loads(out) if "--json" in arguments and not ending.value.code else None
        return SimpleNamespace(status=ending.value.code, out=out, err=err, json=parsed)

    return run
