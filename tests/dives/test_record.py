"""Reading dive records, and their memory against a count of pairs of samples."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lce_framework as lce
from lce_framework.cli import main


def depths(animals=4, cycles=12):
    rng, frames = np.random.default_rng(0), []
    for animal in range(animals):
        lengths = rng.integers(3, 40, 2 * cycles)
        depth = np.repeat(np.tile([0.5, 20.0], cycles), lengths)
        frames.append(
            pd.DataFrame({"animal": f"w{animal}", "time": range(len(depth)), "depth (m)": depth})
        )
    return pd.concat(frames, ignore_index=True)


def read(frame, **options):
    return lce.Dives(frame, **{"visible_depth": "2 m", **options})


def counted_memory(series, lag):
    first, second = (
        np.concatenate([s[cut] for s in series]) for cut in (np.s_[:-lag], np.s_[lag:])
    )
    both = ~np.isnan(first + second)
    gamma = np.mean(first[both] + second[both]) / 2
    return 1 - np.mean(first[both] != second[both]) / (2 * gamma * (1 - gamma))


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(1, 90), st.integers(10, 200))
def test_memory_and_its_error_are_those_of_the_samples(lag, gap_at):
    frame = depths().groupby("animal").head(400)
    frame = frame.assign(up=np.where(frame["time"].between(gap_at, gap_at + 70), np.nan, 1.0))
    frame["up"] *= frame.pop("depth (m)") <= 2
    series = [own.to_numpy() for _, own in frame.groupby("animal")["up"]]
    found = lce.Dives(frame).memory([lag]).iloc[0]
    assert found["memory"] == pytest.approx(counted_memory(series, lag))
    logs = [np.log(1 - counted_memory(series[:i] + series[i + 1 :], lag)) for i in range(4)]
    margin = stats.t.ppf(0.975, 3) * np.sqrt(3 * np.var(logs))
    assert np.log((1 - found["memory"]) / (1 - found["upper"])) == pytest.approx(margin)


def test_every_form_of_a_record_is_the_same(tmp_path):
    frame = depths(animals=5)
    dives = read(frame)
    for ending in ("xz", "gz"):
        frame.to_csv(path := tmp_path / f"tags.csv.{ending}", index=False)
        assert lce.read_dives(path, visible_depth="200 cm") == dives
    stamps = pd.Timestamp("2024-06-30 23:58") + pd.to_timedelta(frame["time"], unit="s")
    assert read(frame.assign(time=stamps.astype(str))) == dives
    assert read(frame.rename(columns={"depth (m)": "z"}), columns={"depth": "z"}) == dives
    assert read(frame.sort_values(["time", "animal"])) == dives
    assert lce.Dives(frame.assign(up=frame["depth (m)"] < 2)) == dives
    assert lce.Dives(dives.spells) == dives
    assert not dives.warnings


def test_slower_sampling_at_depth_keeps_gamma():
    frame = depths(cycles=40)
    deep = frame["depth (m)"].rolling(3, center=True).min() > 2
    uneven = read(frame[~deep | (frame["time"] % 20 == 0)])
    assert uneven.gamma == pytest.approx(read(frame).gamma)
    assert "raise max_gap" in read(frame[~deep], max_gap="5 s").warnings[-1]


def test_start_times_show_the_gaps_between_spells():
    spells = {"state": ["up", "down", "up", "down"], "duration": [10, 30, 10, 30]}
    dives = lce.Dives(pd.DataFrame({**spells, "time (s)": [0, 10, 500, 510]}))
    assert list(dives.spells["duration"]) == [10, 30, 460, 10, 30]
    assert dives.gamma == pytest.approx(0.25)


def changed(column, change):
    frame = depths(animals=5)
    return frame.assign(**{column: change(frame[column])})


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (changed("depth (m)", lambda d: -d), {}, "change their sign"),
        (changed("depth (m)", lambda d: 1000 * d), {}, "no animal dives to 20,000 m"),
        (changed("depth (m)", lambda d: d / 1000), {}, "there are no dives"),
        (changed("depth (m)", lambda d: d + 5), {}, "never up"),
        (changed("time", lambda t: t.replace({7: 3})), {}, "rows 7, .*Sort by time"),
        (depths().drop(columns="animal"), {}, "its own label"),
        (depths(), {"visible_depth": 2}, "no unit is in km"),
        (depths(), {"visible_depth": None}, "--visible-depth 2m"),
        (depths().head(0), {}, "no rows"),
        (depths(), {"columns": {"animal": "Seal"}}, "there is no column 'Seal'"),
        (depths(), {"columns": {"animl": "animal"}}, "'animl' is not a standard column"),
        (changed("depth (m)", lambda d: 9 * (d.index % 2)), {}, "'duration'"),
        (pd.DataFrame({"state": ["up", "rest"], "duration": 5}), {"visible_depth": None}, "rest"),
    ],
)
def test_faulty_records_are_refused(frame, options, message):
    with pytest.raises(lce.DataError, match=message):
        read(frame, **options)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (depths(animals=1, cycles=40), "one animal"),
        (depths(5, cycles=3), "too few"),
        (changed("time", lambda t: t / 60), "'time \\(min\\)'"),
        (changed("depth (m)", lambda d: d.where(d.index > 700, 0)), "animal w0"),
    ],
)
def test_doubtful_records_are_warned_of(frame, message):
    with pytest.warns(lce.LCEWarning, match=message):
        lce.read_dives(frame, visible_depth="2 m")


def test_a_record_must_suit_the_lag():
    with pytest.raises(lce.DataError, match=r"too short.* 5000 s"):
        read(depths()).check_lags([20, 5000])
    assert "says little" in read(depths()).check_lags([450])[0]
    assert "75 s apart" in read(changed("time", lambda t: 75 * t)).check_lags([20])[0]


def test_check_describes_and_plots_a_record(tmp_path):
    depths().to_csv(path := tmp_path / "tags.csv", index=False)
    words = ["check", str(path), "--visible-depth", "2m", "--plot", str(tmp_path / "tags.svg")]
    result = CliRunner().invoke(main, words)
    assert "4 animals" in result.output
    assert "Memory of surfacing" in (tmp_path / "tags.svg").read_text()
    found = json.loads(CliRunner().invoke(main, [*words[:2], "--json"]).output)
    assert found["kind"] == "dives"
    assert "--visible-depth" in found["problems"][0]


def test_the_bowheads(reference_dir):
    dives = lce.read_dives(reference_dir / "data/bowhead-depths.csv.xz", visible_depth="2 m")
    assert (dives.gamma, dives.tau) == pytest.approx((0.259, 207), rel=0.004)
    expected = [0.957, 0.934, 0.894, 0.781, 0.608, 0.312, 0.371]
    found = dives.memory([5, 10, 20, 50, 100, 250, 600])["up_again"]
    assert list(found) == pytest.approx(expected, abs=0.002)
