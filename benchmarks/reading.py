"""Time the reading of a million rows, against pandas reading the same file without checks."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from peers import best_time, verdict

from lce_framework.data.readers import read_survey
from lce_framework.data.sightings.files import read_sightings

ROWS = 1_000_000
TRANSECTS = 1_000
TARGET_SECONDS = 5.0


def detections(rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "transect": np.sort(rng.integers(TRANSECTS, size=ROWS)),
            "observer": rng.integers(1, 3, ROWS),
            "along": rng.uniform(0, 500, ROWS).round(5),
            "across": rng.uniform(-0.125, 0.125, ROWS).round(5),
            "size": rng.integers(1, 6, ROWS),
        }
    )


def sightings(rng: np.random.Generator) -> pd.DataFrame:
    count = ROWS // 2
    history = rng.integers(1, 4, count)
    return pd.DataFrame(
        {
            "Sample.Label": np.sort(rng.integers(TRANSECTS, size=count)).repeat(2),
            "Effort (km)": 500,
            "object": np.arange(count).repeat(2),
            "observer": np.tile([1, 2], count),
            "detected": np.column_stack([history % 2, history // 2]).ravel(),
            "distance (m)": rng.uniform(0, 200, count).round(1).repeat(2),
        }
    )


def main() -> None:
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        path, effort = Path(folder) / "rows.csv", Path(folder) / "effort.csv"
        pd.DataFrame({"transect": range(TRANSECTS), "length": 500}).to_csv(effort, index=False)
        survey = functools.partial(
            read_survey, path, effort, half_width="125 m", lag="20 s", speed="100 knots"
        )
        matched = functools.partial(read_sightings, path)
        print(f"{ROWS:,} rows, read and checked; best of 3; target {TARGET_SECONDS:g} s")
        print(f"{'file':<34}{'seconds':>8}{'× pandas':>10}  target")
        for name, make, read, sep, decimal, encoding in (
            ("detections, CSV", detections, survey, ",", ".", "utf-8"),
            ("detections, UTF-16, decimal comma", detections, survey, ";", ",", "utf-16"),
            ("matched sightings, CSV", sightings, matched, ",", ".", "utf-8"),
        ):
            make(rng).to_csv(path, index=False, sep=sep, decimal=decimal, encoding=encoding)
            ours = best_time(read, 3)
            plain = best_time(
                functools.partial(pd.read_csv, path, sep=sep, decimal=decimal, encoding=encoding)
            )
            print(f"{name:<34}{ours:>8.2f}{ours / plain:>10.1f}  {verdict(ours < TARGET_SECONDS)}")


if __name__ == "__main__":
    main()
