"""Other software that is measured: the peers, and an earlier commit. Each is installed when first needed."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .processes import TOOLS, run
from .store import Unavailable

PEER_PACKAGES = ("h5py", "scipy", "ortools", "pot", "highspy[extras]", "clarabel", "piqp")
INSTALL_CAP = 600


def this_commit() -> str:
    return run(["git", "-C", TOOLS, "rev-parse", "--short", "HEAD"], 10).out.strip() or "unknown"


@dataclass
class Installs:
    folder: Path
    peers: str | None = None  # a Python that has them already
    earlier: str | None = None  # a commit

    @cached_property
    def peers_python(self) -> str:
        """An environment apart: OR-Tools brings a HiGHS of its own, which clashes with highspy."""
        if self.peers:
            return self.peers
        python = self.folder / "peers" / "bin" / "python"
        _step(sys.executable, "-m", "venv", self.folder / "peers")
        _step(python, "-m", "pip", "install", *PEER_PACKAGES)
        return str(python)

    @property
    def earlier_home(self) -> Path:
        """The folder that holds that commit's package, with its own compiled pass."""
        home = self.folder / f"packlp-{self.earlier}"
        if not home.exists():
            source = f"git+{TOOLS.parent.as_uri()}@{self.earlier}"
            _step(sys.executable, "-m", "pip", "install", "--no-deps", "--target", home, source)
        return home


def _step(*command: object) -> None:
    if (ended := run(command, INSTALL_CAP, env={"PACKLP_REQUIRE_COMPILED": "1"})).status:
        raise Unavailable(f"installing failed: {ended.complaint}")
