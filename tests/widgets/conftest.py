import threading

import pytest


@pytest.fixture(autouse=True)
def no_stray_worker():
    yield
    workers = [thread for thread in threading.enumerate() if thread.name == "gprmc-live"]
    for worker in workers:
        worker.join(2)
    stray = [worker for worker in workers if worker.is_alive()]
    for worker in stray:
        worker.stop()
    assert not stray
