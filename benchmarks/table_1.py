"""The study behind Table 1 of Borchers et al. (2022), against the release.

Both run the same few replicates of every scenario, in one process.
"""

from pathlib import Path

from peers import in_turns

REPLICATES = 6
FOLDER = Path(__file__).resolve().parent.parent / "validation"
SETUP = f"""
from concurrent.futures import ThreadPoolExecutor
sys.path.append({str(FOLDER)!r})
from paper_studies import short_lags
"""
RUN = f"short_lags({REPLICATES}).run(executor=ThreadPoolExecutor(1), progress=False)"

if __name__ == "__main__":
    in_turns(f"{REPLICATES} replicates of each scenario", 3, SETUP, RUN, turns=3)
