"""Keeps each result in a file of its own, so that an interrupted run can go on."""

import hashlib
import json
from dataclasses import Field, asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from upmdp_gym._files import atomic_write

from ..job import Job

_MOST_BYTES = 1 << 22


class Timed(Protocol):
    """A job's result: a dataclass of what JSON can hold."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    @property
    def cpu_seconds(self) -> float: ...


R = TypeVar("R", bound=Timed)


class Damaged(ValueError):
    """A file is not as it was saved."""


class Store(Generic[R]):
    """A file's name comes from its settings, so results with other settings are neither used nor replaced."""

    def __init__(self, folder: Path, kind: type[R]) -> None:
        self._kind: type[R] = kind
        self._folder, self._version = folder, version("upmdp-gym")
        folder.mkdir(parents=True, exist_ok=True)

    def path(self, job: Job) -> Path:
        return self._folder / f"{job.row}_{job.method}_{job.seed}_{_digest(self._settings(job))[:12]}.json"

    def save(self, job: Job, result: R) -> None:
        content = {"settings": self._settings(job), "result": asdict(result)}
        with atomic_write(self.path(job)) as file:
            file.write(json.dumps(content | {"sha256": _digest(content)}, indent=1).encode() + b"\n")

    def load(self, job: Job) -> R | None:
        """None if the job has not been run."""
        path = self.path(job)
        try:
            with path.open("rb") as file:
                saved = json.loads(file.read(_MOST_BYTES))
            if saved["sha256"] == _digest({"settings": self._settings(job), "result": saved["result"]}):
                return self._kind(**saved["result"])
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError, RecursionError):
            pass
        raise Damaged(f"{path} is damaged, or was made with other settings")

    def _settings(self, job: Job) -> dict[str, Any]:
        return asdict(job) | {"version": self._version}


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
