import os
import tempfile
import threading
import uuid

import pytest

from tests.results.store.s3_server import SECRET, Server


@pytest.fixture(scope="session")
def _server():
    server = Server()
    threading.Thread(target=server.http.serve_forever, args=[0.02], daemon=True).start()
    yield server
    server.http.shutdown()


@pytest.fixture
def s3(_server, monkeypatch, tmp_path):
    """An empty bucket. Nothing of this machine's AWS settings is used, and no metadata address is asked."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "EC2_METADATA_DISABLED": "true",
        "ENDPOINT_URL": f"http://127.0.0.1:{_server.http.port}",
        "REGION": "us-east-1",
        "ACCESS_KEY_ID": "the-key-id",
        "SECRET_ACCESS_KEY": SECRET,
        "SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "CONFIG_FILE": str(tmp_path / "none"),
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr("results.store.bucket.client.RETRY_SECONDS", 0.01)
    monkeypatch.setattr("results.store.bucket.lease.RENEWAL_SECONDS", 0.2)
    monkeypatch.chdir(tmp_path)
    _server.hook, _server.bucket = None, f"bucket-{uuid.uuid4().hex[:8]}"
    _server.backend.create_bucket(_server.bucket, "us-east-1")
    return _server
