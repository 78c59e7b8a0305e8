"""The released commit, installed beside the working tree."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT = "9e10e52"
ROOT = Path(__file__).resolve().parents[1]


def is_in_history() -> bool:
    """False in an export or a shallow clone."""
    asked = ["git", "-C", ROOT, "cat-file", "-e", f"{COMMIT}^{{commit}}"]
    return subprocess.run(asked, capture_output=True).returncode == 0


def install(folder: Path) -> Path:
    """Build it into `folder`, unless it is there. It uses this environment's libraries."""
    source, installed = folder / "source", folder / "installed"
    if not installed.is_dir():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", COMMIT])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source, filter="data")
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--target", installed, source], check=True)
    return installed


def environment(package_folder: Path, cache: Path) -> dict[str, str]:
    """For a process that imports msscaa from that folder."""
    return os.environ | {"PYTHONPATH": str(package_folder), "MSSCAA_CACHE_DIR": str(cache)}
