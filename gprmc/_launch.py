"""Serving the dashboards and the tutorials, to this machine only."""

import os
import socket
from pathlib import Path

from . import _checks
from ._writing import replace_file

LOOPBACK = "127.0.0.1"
_PACKAGE = Path(__file__).parent


def notebooks() -> Path:
    """Return the folder of notebooks: inside an installed wheel, or beside a checkout's package."""
    for folder in (_PACKAGE / "notebooks", _PACKAGE.parent / "notebooks"):
        if (folder / "dashboards").is_dir():
            return folder
    raise FileNotFoundError(f"the notebooks are missing from {_PACKAGE}; install gprmc again")


def copy_notebooks(folder: Path) -> list[Path]:
    """Copy to `folder` the notebooks that it lacks, and return the copies."""
    source, copies = notebooks(), []
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; name a folder for the tutorials")
    for path in sorted(source.rglob("*.ipynb")):
        relative = path.relative_to(source)
        if not (folder / relative).exists() and not any(p[0] == "." for p in relative.parts):
            replace_file(folder / relative, path.read_bytes())
            copies.append(folder / relative)
    return copies


def app(
    folder: Path, port: int | None, browser: bool, watch: str | None, token: str | None
) -> None:
    """Serve the workbench on the projects in `folder`, until interrupted.

    An empty `token` asks for a new one, and None for none.
    """
    ports, folder = _port_options("Voila", port), folder.expanduser().absolute()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; name a folder for the projects")
    if (folder / "survey.toml").exists():
        raise ValueError(f"{folder} is one project; name the folder that holds it")
    if watch is not None:
        if not Path(watch).expanduser().is_dir():
            raise FileNotFoundError(f"there is no run at {watch}")
        os.environ["GPRMC_RUN"] = str(Path(watch).expanduser().absolute())
    os.environ |= {"GPRMC_FOLDER": str(folder), "GPRMC_SERVER": str(os.getpid())}
    print(f"Projects are in {folder}", flush=True)
    _use_own_jupyter_files()
    from ._server import Server

    Server.launch_instance([
        str(notebooks() / "dashboards" / "workbench.ipynb"),
        f"--Voila.ip={LOOPBACK}", *ports, f"--Voila.open_browser={browser}", "--template=gprmc",
        "--VoilaConfiguration.show_tracebacks=True",
        # These end the kernel of a page that never connected to it.
        "--MappingKernelManager.cull_idle_timeout=600", "--MappingKernelManager.cull_interval=60",
    ], token=token or None, auto_token=token == "")  # fmt: skip


def lab(folder: Path, port: int | None, browser: bool) -> None:
    """Copy the tutorials to `folder`, and serve it in JupyterLab until interrupted."""
    ports, folder = _port_options("ServerApp", port), folder.expanduser().absolute()
    copies = copy_notebooks(folder)
    print(f"Tutorials are in {folder} ({len(copies)} copied, none overwritten)", flush=True)
    first = min(notebooks().glob("*.ipynb")).name
    _use_own_jupyter_files()
    from jupyterlab.labapp import LabApp

    LabApp.launch_instance([
        f"--ServerApp.root_dir={folder}", f"--LabApp.default_url=/lab/tree/{first}",
        f"--ServerApp.ip={LOOPBACK}", *ports, "--ServerApp.allow_root=True",
        *([] if browser else ["--no-browser"]),
        "--LabApp.news_url=None", "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ])  # fmt: skip


def _port_options(server: str, port: int | None) -> list[str]:
    """Without a port, the server takes the first free one from its usual."""
    if port is None:
        return []
    _checks.count("port", port, most=65535)
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise OSError(
            f"port {port} cannot be used ({os.strerror(error.errno or 0)}); choose another, or "
            "leave out --port"
        ) from None
    return [f"--{server}.port={port}", f"--{server}.port_retries=0"]


def _use_own_jupyter_files() -> None:
    """Offer pages that need no internet, and a kernel that is this very Python."""
    for name in ("JUPYTER_PATH", "JUPYTER_CONFIG_PATH"):
        paths = [str(_PACKAGE / "widgets" / "jupyter"), os.environ.get(name, "")]
        os.environ[name] = os.pathsep.join(filter(None, paths))
