"""`gprmc app` and `gprmc lab`, from a checkout, from a wheel and as Binder installs them."""

import contextlib
import http.client
import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from browsing import Visitor, chromium, serve
from small_problems import sample, traveltimes

from gprmc import _launch, cli

ROOT = Path(__file__).resolve().parents[1]


def test_copies_never_overwrite(tmp_path):
    copies = _launch.copy_notebooks(tmp_path / "new")
    assert {"01_five_minute_tour.ipynb", "workbench.ipynb"} <= {path.name for path in copies}
    copies[0].write_text("my notes")
    copies[1].unlink()
    assert _launch.copy_notebooks(tmp_path / "new") == [copies[1]]
    assert copies[0].read_text() == "my notes"


def test_bad_arguments_are_refused_before_serving(tmp_path, capsys):
    (tmp_path / "file").touch()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        for arguments, words in [
            (["app", "--port", port], f"port {port} cannot be used"),
            (["lab", str(tmp_path), "--port", "70000"], "at most 65,535"),
            (["lab", str(tmp_path / "file")], "is a file"),
            (["app", str(tmp_path / "file")], "is a file"),
            (["app", "--watch", str(tmp_path / "none")], "there is no run"),
        ]:
            assert cli.main(arguments) == 2
            assert words in capsys.readouterr().err


def test_importing_the_package_and_the_command_loads_no_widget_library():
    code = "import sys, gprmc.cli; assert not {'ipywidgets', 'bqplot', 'voila'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def status(url, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    connection.request("GET", path, headers=headers)
    with contextlib.closing(connection):
        return connection.getresponse().status


def test_the_app_refuses_foreign_pages_and_users(tmp_path):
    with serve(tmp_path, "app", "mine", "--token") as app:
        token, kernel = urlsplit(app.url).query, "/api/kernels/0-0-0-0-0"
        assert status(app.url) == 302 and status(app.url, kernel) == 403  # to the login page
        assert status(app.url, f"{kernel}?token=wrong") == 403
        assert status(app.url, f"{kernel}?{token}") == 404
        for path in ("/", kernel, "/voila/static/voila.js"):
            for header in ({"Host": "example.org"}, {"Origin": "http://example.org"},
                           {"Host": "localhost.example.org"}, {"Origin": "null"}):  # fmt: skip
                assert status(app.url, f"{path}?{token}", **header) == 403
        assert not app.children()


@pytest.mark.slow
def test_the_app_watches_a_run(tmp_path):
    sample(traveltimes().problem, path=tmp_path / "my run.zarr")
    with chromium() as browser, serve(tmp_path, "app", "--watch", "my run.zarr") as app:
        visitor = Visitor(browser, app.url)
        visitor.text("2 chains of 40 draws").wait_for()
        visitor.section("Spread").wait_for()
        assert not visitor.faults


@pytest.mark.slow
def test_binder_installs_and_warms_a_new_environment_in_which_the_app_works(tmp_path):
    source, venv = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.zarr"))
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    environment = os.environ | {"PATH": f"{venv / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["binder/postBuild"], cwd=source, env=environment, check=True)
    shutil.rmtree(source / "gprmc")
    shutil.rmtree(source / "notebooks")

    package = Path(sysconfig.get_path("purelib", vars={"base": str(venv)}), "gprmc")
    cached = set(package.rglob("*.nbc"))
    command = (source / "binder" / "start", venv / "bin" / "gprmc")
    with chromium() as browser, serve(tmp_path, "app", command=command) as app:
        visitor = Visitor(browser, app.url)
        visitor.button("Open the example").click()
        visitor.button("Forward").click()
        visitor.section("Wave at").wait_for()
        visitor.button("Start").click()
        visitor.text("at burn-in draw").wait_for()
        visitor.page.wait_for_function(
            "/burn-in draw ([3-9]|\\d\\d)/.test(document.body.innerText)"
        )
        visitor.button("Stop").click()
        visitor.text("Stopped").wait_for()
        assert not visitor.faults
    assert cached and set(package.rglob("*.nbc")) == cached, "the app had to compile"


@pytest.mark.slow
def test_a_wheel_built_from_the_source_archive_holds_every_notebook_and_asset(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
    names = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    wanted = {f"gprmc/{path.relative_to(ROOT)}" for path in ROOT.glob("notebooks/**/[!.]*.ipynb")}
    assets = (p for p in ROOT.glob("gprmc/widgets/**/*.*") if p.suffix != ".pyc")
    wanted |= {str(path.relative_to(ROOT)) for path in assets}
    assert {name for name in wanted if ".ipynb_checkpoints" not in name} <= names
