"""The import rules: the order of the layers, and plugins that know only the public names."""

import ast
import functools
import graphlib
import importlib
import re
import subprocess
import sys
from pathlib import Path

import attrs
import pytest

import lce_framework
from lce_framework import toolkit
from lce_framework.two_pass.likelihood.parts import Parts

ROOT = Path(__file__).parents[2]
PUBLIC = {
    "lce_framework": {*lce_framework.__all__, "toolkit"},
    "lce_framework.toolkit": set(toolkit.__all__),
}
#: From the bottom up. The files and folders not named here hold the public names, on top.
LAYERS = [
    "base",
    "files",
    "data",
    "inference",
    "components",
    "results",
    "commands",
    "two_pass",
    "studies",
    "cli",
]
PLUGINS = [*(ROOT / "plugins" / "lce_plugins").glob("[!_]*/"), *(ROOT / "examples").glob("lce-*/")]
SOURCES = {
    ".".join(path.relative_to(top).with_suffix("").parts).removesuffix(".__init__"): path
    for top, package in ((ROOT, "lce_framework"), (ROOT / "plugins", "lce_plugins"))
    for path in (top / package).rglob("*.py")
}


@functools.cache
def parse(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".pyx":
        statements = re.findall(r"^from lce_\S+ c?import (?:\([^)]*\)|.*)", text, re.MULTILINE)
        text = "\n".join(statements).replace("cimport", "import")
    return ast.parse(text)


def imports(path, *, for_types=True):
    """Yield (module, name) for everything that a Python or Cython file imports, anywhere in it."""
    for statement in parse(path).body:
        if not for_types and getattr(getattr(statement, "test", None), "id", "") == "TYPE_CHECKING":
            continue
        for node in ast.walk(statement):
            if isinstance(node, ast.Import):
                yield from ((alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import, which hides its layer."
                yield from ((node.module, alias.name) for alias in node.names)


def modules_used(module, **options):
    """The modules of this project that one of them imports."""
    found = imports(SOURCES[module], **options)
    named = (f"{m}.{name}" if f"{m}.{name}" in SOURCES else m for m, name in found)
    return set(named) & SOURCES.keys()


def height(module):
    folder = module.removeprefix("lce_framework.").partition(".")[0]
    return LAYERS.index(folder) if folder in LAYERS else len(LAYERS)


def test_a_folder_imports_only_those_below_it():
    folders = {path.parent.name for path in (ROOT / "lce_framework").glob("*/__init__.py")}
    assert folders == {*LAYERS, "testing"}
    core = [module for module in SOURCES if module.startswith("lce_framework")]
    assert not [(m, used) for m in core for used in modules_used(m) if height(used) > height(m)]


def test_no_modules_need_each_other_to_run():
    needs = {module: modules_used(module, for_types=False) for module in SOURCES}
    # Two public methods return an object that is built on their own class.
    for module, used in needs.items():
        if module.endswith(".model"):
            used.discard(module.removesuffix("model") + "command")
    needs["lce_framework.components.movement"].discard("lce_framework.components.position_error")
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        pytest.fail(f"These modules import each other: {error.args[1]}")


def test_every_estimator_names_its_files_alike():
    for name, provider in toolkit.installed().names("estimator").items():
        if provider in SOURCES:
            present = {path.stem for path in SOURCES[provider].parent.iterdir()}
            needed = {"model", "fit", "checks", "charts", "text", "command"}
            # Circle-back is the LCE likelihood, and CCR uses the LCE simulator.
            borrowed = {"circle-back": "likelihood", "ccr": "simulation"}.get(name)
            assert present >= needed | {"likelihood", "simulation"} - {borrowed}, name


def test_the_core_imports_no_plugin():
    for path in (ROOT / "lce_framework").rglob("*.py"):
        assert not [module for module, _ in imports(path) if module.startswith("lce_plugins")], path


@pytest.mark.parametrize("plugin", PLUGINS, ids=lambda path: path.name)
def test_a_plugin_imports_only_public_names(plugin):
    for path in [*plugin.rglob("*.py"), *plugin.rglob("*.pyx")]:
        for module, name in imports(path) if not path.name.startswith("test_") else ():
            if module.startswith("lce_framework"):
                assert module in PUBLIC, (path, module)
                assert name is None or name in PUBLIC[module], (path, name)
            elif module.startswith("lce_plugins"):
                assert module.split(".")[1:2] == [plugin.name], (path, module)


def attributes(paths):
    for path in paths:
        if not path.name.startswith("test_"):
            yield from (node for node in ast.walk(parse(path)) if isinstance(node, ast.Attribute))


def defined(paths):
    """The names that these files give to functions, fields and attributes."""
    names = {node.attr for node in attributes(paths) if isinstance(node.ctx, ast.Store)}
    for node in (node for path in paths for node in ast.walk(parse(path))):
        if isinstance(node, ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
    return names


@pytest.mark.parametrize("plugin", PLUGINS, ids=lambda path: path.name)
def test_a_plugin_reaches_through_no_undocumented_attribute(plugin):
    """Types are not followed, so this knows the core's objects only by the names that hold them."""
    paths = list(plugin.rglob("*.py"))
    manual = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    documented = re.findall(r"\.(\w+)`", manual.partition("## Building on the LCE model")[2])
    own = defined(paths)
    hidden = set(attrs.fields_dict(Parts)) - set(documented) - own
    for node in attributes(paths):
        holder, place = ast.unparse(node.value), f"line {node.lineno}: {ast.unparse(node)}"
        if node.attr == "problem" or re.fullmatch(r"_[a-z]\w*", node.attr):
            assert node.attr in own | {"_replace", "_asdict", "_fields"}, place
        if re.search(r"(\b|_)parts$", holder):
            assert node.attr not in hidden, place


def test_what_is_not_used_is_not_imported():
    script = (
        "import sys; from lce_framework.cli import main\n"
        "main(['demo', '--json'], standalone_mode=False); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    heavy = {"matplotlib", "scipy.stats", "scipy.optimize", "joblib", "rich"}
    extras = {"distributed", "openpyxl", "rdata", "pyproj", "hypothesis"}
    optional = {f"lce_plugins.{name}.model" for name in ("ccr", "mrds", "binned", "circle_back")}
    assert "lce_plugins.enumerators" in loaded
    assert not loaded & (heavy | extras | optional)
    unused = {"data.flights", "data.sightings", "data.dives", "data.camera", "files.workbook"}
    unused |= {"results.maps", "results.report", "results.saving", "studies", "two_pass.forecast"}
    assert not loaded & {f"lce_framework.{name}" for name in unused}


@pytest.mark.parametrize("module", [lce_framework, toolkit])
def test_names_that_are_imported_late_are_those_that_a_type_checker_sees(module):
    assert set(module.__all__) <= set(dir(module))
    for source, name in imports(Path(module.__file__)):
        if name in module.__all__:
            assert getattr(module, name) is getattr(importlib.import_module(source), name)


def test_importing_leaves_a_programs_frozen_objects_frozen():
    script = "import gc; gc.freeze(); import lce_framework; assert gc.get_freeze_count() > 1000"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
