"""The refits that a batch has finished, one file each, so that it can resume."""

import hashlib
import json
import shutil
from pathlib import Path
from typing import Any

from msscaa.engine.batch.jobs import Outcome
from msscaa.errors import refusal

_IDENTITY_FILE = "batch.json"
_DRAFT = "draft-"


def _write_whole(path: Path, content: Any) -> None:
    draft = path.with_name(f"{_DRAFT}{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps(content), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise refusal(path.parent, f"cannot be written: {error.strerror}.") from error


class Checkpoints:
    """A folder of saved refits. It is refused if their inputs, `identity`, have changed."""

    def __init__(self, folder: Path, identity: dict[str, Any], *, restart: bool) -> None:
        self.folder = folder
        path, identity = folder / _IDENTITY_FILE, json.loads(json.dumps(identity))
        if path.is_file() and restart:
            shutil.rmtree(folder)
        elif path.is_file():
            self._check(path, identity)
        elif folder.is_dir() and any(not one.name.startswith(_DRAFT) for one in folder.iterdir()):
            raise refusal(folder, "holds files that are no batch's. Move them away.")
        _write_whole(path, identity)
        self._identity = json.dumps(identity, sort_keys=True)

    def _check(self, path: Path, identity: dict[str, Any]) -> None:
        try:
            earlier = dict(json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            earlier = {}
        if changed := [name for name in identity if earlier.get(name) != identity[name]]:
            raise refusal(
                self.folder,
                f"holds an interrupted batch, and these have changed since: {', '.join(changed)}. "
                "Restore them to resume it, name another folder, or discard it with --restart.",
            )

    def remove_if_empty(self) -> None:
        """Remove a folder with no saved refit, lest it block a rerun with corrected inputs."""
        if self.folder.is_dir() and [path.name for path in self.folder.iterdir()] == [
            _IDENTITY_FILE
        ]:
            shutil.rmtree(self.folder)

    def _path(self, name: str) -> Path:
        """A job's file, named by a digest of the batch and of `name`, which may be any text."""
        digest = hashlib.sha256(f"{self._identity} {name}".encode()).hexdigest()
        return self.folder / f"{digest[:24]}.json"

    def read(self, name: str) -> Outcome | None:
        """The job's saved outcome, or None if it has not been run or its file is damaged."""
        try:
            return Outcome(**json.loads(self._path(name).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, name: str, outcome: Outcome) -> None:
        _write_whole(self._path(name), vars(outcome))
