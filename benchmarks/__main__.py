"""Runs every benchmark, or those named: python benchmarks [NAME ...]"""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    scripts = sorted(Path(__file__).parent.glob("[!_]*.py"))
    known = {script.stem: script for script in scripts if script.stem != "peers"}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Known: {', '.join(known)}.")
    failed = False
    for name in sys.argv[1:] or known:
        print(f"\n== {name}", flush=True)
        failed |= subprocess.run([sys.executable, known[name]]).returncode != 0
    sys.exit(failed)
