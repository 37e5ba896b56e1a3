"""The study behind Table 1 of Borchers et al. (2022), against the release.

Both run the same few replicates of every scenario, in one process.
"""

from pathlib import Path

from peers import against_release

REPLICATES = 6
STUDY = """
import sys, time
from concurrent.futures import ThreadPoolExecutor
sys.path.append(sys.argv[1])
from paper_studies import short_lags
study = short_lags(int(sys.argv[2]))
started = time.process_time()
study.run(executor=ThreadPoolExecutor(1), progress=False)
print(time.process_time() - started)
"""

if __name__ == "__main__":
    folder = Path(__file__).resolve().parent.parent / "validation"
    task = f"{REPLICATES} replicates of each scenario"
    against_release(task, 3, STUDY, folder, REPLICATES, rounds=2)
