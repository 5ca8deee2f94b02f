"""Input from a real S3 server."""

import os

import pytest

from corral.core.errors import CorralError, SettingsError
from corral.ingest.files.parts import find_parts
from corral.storage.store import SnapshotKey, open_store
from tests.support.reading import read

pytestmark = pytest.mark.slow
NAMES = ["in/a.csv", "in/b.txt", "in/day1/c.csv", "in/day1/late/d.csv", "in/day2/e.csv"]


def put(s3, bucket, key, content=b""):
    s3.client.put_object(Bucket=bucket.removeprefix("s3://"), Key=key, Body=content)


def test_a_glob_finds_what_it_finds_in_a_local_folder(s3, bucket, tmp_path):
    for name in NAMES:
        put(s3, bucket, name, b"id1,id2\na,b\n")
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(b"id1,id2\na,b\n")

    def found(root, pattern):
        return [part.name.removeprefix(f"{root}/") for part in find_parts(f"{root}/{pattern}")]

    assert found(bucket, "in/*.csv") == ["in/a.csv"]
    for pattern in "in/**/*.csv", "in/*/*.csv", "in/day?", "in/*/", "in/**", "*/day1/*", "in":
        assert found(bucket, pattern) == found(tmp_path, pattern), pattern


def test_folder_markers_are_no_input(s3, bucket):
    for marker in "in/", "in/day1/", "in/day2/":
        put(s3, bucket, marker)
    put(s3, bucket, "in/day1/a.csv", b"id1,id2\na,b\n")
    for path in "in", "in/", "in/*", "in/day1":
        assert read(f"{bucket}/{path}") == [("a", {}), ("b", {"a": 1})]


def test_an_object_that_is_replaced_is_not_spliced(s3, bucket, monkeypatch):
    monkeypatch.setattr("corral.ingest.files.bucket._REQUEST_BYTES", 10_000)
    put(s3, bucket, "pairs.csv", b"a" * 50_000)
    with find_parts(f"{bucket}/pairs.csv")[0].open() as file:
        assert file.read(10) == b"a" * 10
        put(s3, bucket, "pairs.csv", b"b" * 50_000)
        with pytest.raises(CorralError, match="replaced while it was being read"):
            file.read()


def test_a_profile_serves_inputs_snapshots_and_uploads(s3, bucket, monkeypatch, tmp_path):
    put(s3, bucket, "pairs.csv", b"id1,id2\na,b\n")
    keys = "".join(
        f"{name.lower()} = {os.environ[name]}\n" for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")
    )
    (tmp_path / "config").write_text(f"[profile work]\n{keys}endpoint_url = {s3.endpoint}\n")
    for name in "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY":
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "absent"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_METADATA_ENDPOINT", s3.endpoint)
    monkeypatch.setenv("AWS_PROFILE", "work")
    store = open_store(f"{bucket}/state")
    store.write(SnapshotKey(0, 1), iter([b"whole"]))
    store.clear_unfinished(lambda key: True)
    assert store.read(SnapshotKey(0, 1)) == b"whole" and len(read(f"{bucket}/pairs.csv")) == 2
    monkeypatch.setenv("AWS_PROFILE", "other")
    with pytest.raises(SettingsError, match="AWS_PROFILE"):
        open_store(f"{bucket}/state")
