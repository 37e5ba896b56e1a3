"""The import rules: the core knows no plugin, and a plugin knows only the core's public names."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lce_framework
from lce_framework import toolkit

ROOT = Path(__file__).parents[2]
PUBLIC = {
    "lce_framework": {*lce_framework.__all__, "toolkit"},
    "lce_framework.toolkit": set(toolkit.__all__),
}


def imports(path):
    """Yield (module, name) for everything that a Python or Cython file imports."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".pyx":
        statements = re.findall(r"^from lce_\S+ c?import (?:\([^)]*\)|.*)", text, re.MULTILINE)
        text = "\n".join(statements).replace("cimport", "import")
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.module or "", alias.name) for alias in node.names)


def test_the_core_imports_no_plugin():
    for path in (ROOT / "lce_framework").rglob("*.py"):
        assert not [module for module, _ in imports(path) if module.startswith("lce_plugins")], path


@pytest.mark.parametrize(
    "plugin",
    [*(ROOT / "plugins" / "lce_plugins").glob("[!_]*/"), ROOT / "examples" / "lce-deep-diver"],
    ids=lambda path: path.name,
)
def test_a_plugin_imports_only_public_names(plugin):
    for path in [*plugin.rglob("*.py"), *plugin.rglob("*.pyx")]:
        for module, name in imports(path) if not path.name.startswith("test_") else ():
            if module.startswith("lce_framework"):
                assert module in PUBLIC, (path, module)
                assert name is None or name in PUBLIC[module], (path, name)
            elif module.startswith("lce_plugins"):
                assert module.split(".")[1:2] == [plugin.name], (path, module)


def test_what_is_not_used_is_not_imported():
    script = (
        "import sys; from lce_framework.cli import main\n"
        "main(['demo', '--json'], standalone_mode=False); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    heavy = {"matplotlib", "formulaic", "scipy.stats", "scipy.optimize", "joblib", "rich"}
    extras = {"distributed", "openpyxl", "rdata", "pyproj", "hypothesis"}
    optional = {f"lce_plugins.{name}.model" for name in ("ccr", "mrds", "binned", "circle_back")}
    assert "lce_plugins.enumerators" in loaded
    assert not loaded & (heavy | extras | optional)
