import pytest
from browsing import Visitor, chromium, serve


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def app(browser, tmp_path_factory):
    with serve(tmp_path_factory.mktemp("app"), "app") as server:
        yield server


@pytest.fixture
def visit(browser):
    """Opens tabs, and afterwards checks that none had a page error or asked the internet."""
    visitors = []

    def open_tab(url):
        visitors.append(Visitor(browser, url))
        return visitors[-1]

    yield open_tab
    faults = [fault for visitor in visitors for fault in visitor.faults]
    for visitor in visitors:
        visitor.close()
    assert not faults
