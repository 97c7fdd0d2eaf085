import threading

import pytest

from gprmc import projects


@pytest.fixture(autouse=True)
def no_stray_worker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    jobs = [f for f in projects.listed(tmp_path / "gprmc-projects") if f.status.state == "running"]
    for folder in jobs:
        folder.stop()
    workers = [thread for thread in threading.enumerate() if thread.name == "gprmc-live"]
    for worker in workers:
        worker.join(2)
    stray = [worker for worker in workers if worker.is_alive()]
    for worker in stray:
        worker.stop()
    assert not stray and not jobs
