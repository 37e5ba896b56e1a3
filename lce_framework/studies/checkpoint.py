"""A study's finished replicates, kept as they arrive.

The file is JSON lines: a header with the format's version, the plan's fingerprint and the
software, and then a line for each replicate. The first one made by other software names it.
A line cut short by a crash is run again.
"""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError, warn
from lce_framework.base.version import __version__
from lce_framework.data.sightings.sightings import Sightings
from lce_framework.files.atomic import is_stream, replacing
from lce_framework.studies import first_format
from lce_framework.studies.fingerprint import Fingerprint, Setting
from lce_framework.studies.replicate import Key, Row

FORMAT, VERSION = "lce-study-checkpoint", 2


class Checkpoint:
    """A file of replicates, checked against a plan and ready for more.

    `replay` runs one replicate of the plan, for a design that an old file's digest cannot check.

    Attributes:
        finished: The replicates that the file held when it was opened.
        notes: What a reader of the study should know about those replicates.
    """

    def __init__(
        self, path: str | Path, plan: Mapping[str, Setting], replay: Callable[[Key], list[Row]]
    ) -> None:
        self.path = Path(os.path.expanduser(path))
        if not self.path.parent.is_dir():
            raise DataError(f"Cannot keep the checkpoint {path}: its folder does not exist.")
        if is_stream(self.path):
            raise DataError(f"Cannot keep the checkpoint {path}: give the name of a plain file.")
        self.finished: dict[Key, list[Row]] = {}
        self.notes: tuple[str, ...] = ()
        self._plan, self._fingerprint, self._replay = plan, Fingerprint(plan), replay
        self._software = f"lce-framework {__version__} with numpy {np.__version__}"
        if modules := self._fingerprint.modules:
            self._software += f" and classes from {', '.join(sorted(modules))}"
        self._last_software = self._software
        if self.path.exists() and self.path.stat().st_size:
            self._resume()
        else:
            self._begin()

    def add(self, key: Key, rows: list[Row]) -> None:
        """Keep one more replicate."""
        record: dict[str, Any] = {"scenario": key[0], "replicate": key[1], "rows": rows}
        if self._software != self._last_software:
            record["software"] = self._last_software = self._software
        with self.path.open("ab") as file:
            file.write(json.dumps(record).encode() + b"\n")

    def _begin(self) -> None:
        header = {"format": FORMAT, "version": VERSION, "software": self._software}
        header |= {"plan": self._fingerprint.digests, "defaults": self._fingerprint.defaults}
        with replacing(self.path) as file:
            file.write(json.dumps(header) + "\n")

    def _resume(self) -> None:
        text = self.path.read_bytes()
        first, *lines = text.split(b"\n")
        header = self._header(first)
        self._last_software = str(header.get("software", f"lce-framework {first_format.RELEASE}"))
        used, damaged = set(), 0
        for line in lines[:-1]:
            try:
                record = json.loads(line)
                key, rows = (record["scenario"], record["replicate"]), map(dict, record["rows"])
                self.finished[key] = list(rows)
            except (ValueError, KeyError, TypeError, RecursionError):
                damaged += 1
            else:
                self._last_software = str(record.get("software", self._last_software))
                used.add(self._last_software)
        self._check_plan(header)
        if not lines:
            self.path.write_bytes(first + b"\n")
        elif torn := lines[-1]:
            os.truncate(self.path, len(text) - len(torn))
        if damaged:
            message = f"{damaged} damaged line(s) ignored. Those replicates are run again."
            warn(f"{self.path}: {message}", stacklevel=1)
        if others := sorted(used - {self._software}):
            self.notes = (
                f"This study mixes versions: {self.path} holds replicates made by "
                f"{'; '.join(others)}, and this is {self._software}. For results from one "
                "version, delete that file and run the study again.",
            )
            warn(self.notes[0], stacklevel=1)

    def _header(self, line: bytes) -> dict[str, Any]:
        """Read the first line, and refuse any file but a checkpoint that this release knows."""
        try:
            header: dict[str, Any] = json.loads(line)
            version, header["plan"] = header["version"], dict(header["plan"])
            header["defaults"] = list(map(str, header.get("defaults", ())))
            ours = header["format"] == FORMAT
        except (ValueError, KeyError, TypeError, RecursionError):
            ours = False
        if not ours:
            raise DataError(
                f"{self.path} exists and is not a study's checkpoint. Choose another file."
            )
        if version not in (1, VERSION):
            raise DataError(
                f"{self.path} is a checkpoint of version {version}, and this release reads up to "
                f"{VERSION}. Finish with the release that wrote it, or choose another file."
            )
        return header

    def _check_plan(self, header: Mapping[str, Any]) -> None:
        if header["version"] == VERSION:
            changed = self._fingerprint.changed_since(header["plan"], header["defaults"])
        else:
            changed = first_format.changed_parts(self._plan, header["plan"])
            designs = self._plan["design"].value if changed == ["design"] else []
            # That version's digest of a Sightings covers its notes, whose wording may have changed.
            if any(isinstance(each, Sightings) for each in designs) and self._replays_alike():
                return
        if changed:
            raise DataError(
                f"{self.path} belongs to a different plan; changed: {', '.join(changed)}. To "
                "resume, undo the change. To start afresh, delete that file or choose another "
                "checkpoint."
            )

    def _replays_alike(self) -> bool:
        """Whether one kept replicate of each scenario gives the same estimates when run again."""

        def estimates(rows: list[Row]) -> Floats:
            return np.array([row.get("estimate") for row in rows], dtype=float)

        usable = (key for key, rows in self.finished.items() if np.isfinite(estimates(rows)).any())
        keys = {scenario: (scenario, replicate) for scenario, replicate in usable}
        if keys.keys() != {scenario for scenario, _ in self.finished}:
            return False
        pairs = ((estimates(self.finished[k]), estimates(self._replay(k))) for k in keys.values())
        return all(np.allclose(then, now, rtol=1e-4, atol=0, equal_nan=True) for then, now in pairs)
