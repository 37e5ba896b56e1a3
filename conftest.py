"""Runs the Python examples of the README and the manual, each page in an empty folder."""

import os
import tempfile

from sybil import Sybil
from sybil.parsers.myst import PythonCodeBlockParser, SkipParser

os.environ.setdefault("MPLBACKEND", "Agg")


def enter_empty_folder(namespace):
    folder = tempfile.TemporaryDirectory()
    namespace["__before__"] = os.getcwd(), folder
    os.chdir(folder.name)


def leave_empty_folder(namespace):
    before, folder = namespace["__before__"]
    os.chdir(before)
    folder.cleanup()


pytest_collect_file = Sybil(
    parsers=[PythonCodeBlockParser(), SkipParser()],
    patterns=["README.md", "docs/*.md"],
    setup=enter_empty_folder,
    teardown=leave_empty_folder,
).pytest()
