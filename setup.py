"""Find the packages and build every Cython kernel."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}


def kernels() -> list[Extension]:
    return [
        Extension(".".join(path.relative_to("plugins").with_suffix("").parts), [path.as_posix()])
        for path in sorted(Path("plugins").rglob("*.pyx"))
    ]


setup(
    packages=find_packages(include=["lce_framework*"]) + find_packages("plugins"),
    package_dir={"lce_framework": "lce_framework", "lce_plugins": "plugins/lce_plugins"},
    ext_modules=cythonize(kernels(), compiler_directives=DIRECTIVES, build_dir="build"),
)
