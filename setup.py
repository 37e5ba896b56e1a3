"""Find the packages and build every Cython kernel."""

import sys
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
        Extension(
            ".".join(path.relative_to("plugins").with_suffix("").parts),
            [path.as_posix()],
            include_dirs=[path.parent.as_posix()],
            depends=[header.as_posix() for header in sorted(path.parent.glob("*.h"))],
            # Python's own flags may stop at -O2, which vectorises little. MSVC's /O2 is its best.
            extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-g0"],
        )
        for path in sorted(Path("plugins").rglob("*.pyx"))
    ]


setup(
    packages=find_packages(include=["lce_framework*"]) + find_packages("plugins"),
    package_dir={"lce_framework": "lce_framework", "lce_plugins": "plugins/lce_plugins"},
    ext_modules=cythonize(
        kernels(), compiler_directives=DIRECTIVES, build_dir="build", include_path=["plugins"]
    ),
)
