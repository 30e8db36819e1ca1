import gzip
import hashlib
import struct

import numpy as np
import pytest

from brianmodels import BrianModelsError
from protocols.mnist import load_dataset
from protocols.mnist.data import download
from protocols.mnist.data.download import CHECKSUMS


def test_downloads_once_from_the_mirror_that_works(server, real_data, tmp_path, monkeypatch):
    monkeypatch.delenv("BRIANMODELS_MNIST_URL")
    mirrors = (f"{server.url}/dead/", f"{server.url}/good/")
    monkeypatch.setattr("protocols.mnist.data.download.MIRRORS", mirrors)
    server.files |= {f"/good/{n}": (real_data / "mnist" / n).read_bytes() for n in CHECKSUMS}
    assert len(load_dataset().train) == 60_000
    server.requests.clear()
    load_dataset()
    assert server.requests == []
    (tmp_path / "mnist" / "t10k-labels-idx1-ubyte.gz").write_bytes(b"damaged")
    assert len(load_dataset().test) == 10_000
    assert server.requests == [f"/{m}/t10k-labels-idx1-ubyte.gz" for m in ("dead", "good")]


def test_a_wrong_file_is_not_kept(server, tmp_path):
    server.files |= {f"/{name}": gzip.compress(b"something else") for name in CHECKSUMS}
    with pytest.raises(BrianModelsError, match="expected the checksum 6bbc"):
        load_dataset()
    assert list((tmp_path / "mnist").iterdir()) == []


def test_offline_the_other_two_ways_are_named(server):
    server.http.shutdown()
    server.http.server_close()
    with pytest.raises(BrianModelsError, match=r'`data=DIR`.*`data="sample"`'):
        load_dataset()


def test_fashion_mnist_by_name(server, tmp_path, monkeypatch, bars):
    files = {
        name: struct.pack(f">4B{a.ndim}I", 0, 0, 8, a.ndim, *a.shape) + a.astype("u1").tobytes()
        for name, a in zip(download.FASHION_CHECKSUMS, bars.values(), strict=True)
    }
    checksums = {name: hashlib.md5(content).hexdigest() for name, content in files.items()}
    monkeypatch.setattr(download, "FASHION_CHECKSUMS", checksums)
    monkeypatch.setenv("BRIANMODELS_FASHION_MNIST_URL", server.url)
    server.files |= {f"/{name}": gzip.compress(content) for name, content in files.items()}
    data = load_dataset("Fashion-MNIST")
    assert np.array_equal(data.test.pixels, bars["x_test"])
    assert load_dataset(data.source).fingerprint() == data.fingerprint()
    assert len(server.requests) == 4
