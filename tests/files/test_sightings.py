import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lce_framework.base.errors import DataError, LCEWarning
from lce_framework.data.sightings.files import read_sightings
from lce_framework.data.sightings.sightings import Sightings

pytestmark = pytest.mark.filterwarnings("ignore:.*'0?1' and '0?1' are spelt differently")

UNITS = {"distance_unit": "m", "effort_unit": "km", "area_unit": "ha"}
FLAT = """\
Region.Label,Area,Sample.Label,Effort,object,observer,detected,distance,size,sex
1,500,11,10,a,1,1,20,2,f
1,500,11,10,a,2,0,20,2,f
11,300,1,7,b,1,0,35,1,m
11,300,1,7,b,2,1,35,1,m
11,300,1,7,c,1,1,5,4,m
11,300,1,7,c,2,1,5,4,m
11,300,01,3,,,,,,
far,100,1,2,,,,,,
"""
BINNED = """\
object,observer,detected,distbegin (m),distend (m)
1,1,1,0,40
1,2,1,40,80
2,1,0,,
2,2,1,80,120
"""
SINGLE = "observer,distance_m\nAnn,3\nBo,4\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sightings") / "flat.csv"

    def read(text, **options):
        path.write_text(text, encoding="utf-8")
        return read_sightings(path, **(UNITS | options))

    return read


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype={"Region.Label": str, "Sample.Label": str})


def linked():
    flat = frame(FLAT)
    seen, place = flat.dropna(subset="object"), ["Region.Label", "Sample.Label"]
    return {
        "detections": seen.drop(columns=[*place, "Area", "Effort"]),
        "regions": flat[["Region.Label", "Area"]].drop_duplicates(),
        "samples": flat[[*place, "Effort"]].drop_duplicates(),
        "observations": seen[["object", *place]].drop_duplicates()[::-1],
    }


def assert_same(left, right, **options):
    for name in ("objects", "records", "transects", "strata"):
        pd.testing.assert_frame_equal(
            getattr(left, name), getattr(right, name), check_exact=True, **options
        )
    for name in ("distance_unit", "effort_unit", "area_unit", "n_observers"):
        assert getattr(left, name) == getattr(right, name)


def test_a_flat_file_counts_each_transect_and_stratum_once(read):
    sightings = read(FLAT)
    assert sightings.transects.to_numpy().tolist() == [
        ["1", "11", 10],
        ["11", "1", 7],
        ["11", "01", 3],
        ["far", "1", 2],
    ]
    assert sightings.strata["area"].tolist() == [5, 3, 1]
    assert sightings.transect_index().tolist() == [0, 1, 1]
    assert sightings.objects["size"].tolist() == [2, 1, 4]
    assert sightings.records["detected"].tolist() == [1, 0, 1, 0, 1, 1]
    assert "22 km on 4 transects (2 without detections)" in sightings.describe()
    assert "Strata: 3 (1 without detections), area 900 ha" in sightings.describe()
    assert sightings.where(np.array([1, 4])).endswith("flat.csv, rows 4, 5")


def test_four_tables_equal_the_flat_file(read):
    assert_same(Sightings(**linked(), **UNITS), read(FLAT), check_dtype=False)


def test_linked_tables_lend_their_covariates():
    tables = linked()
    tables["samples"]["sea"] = [1, 2, 3, 4]
    tables["regions"]["habitat"] = ["ice", "bay", "open"]
    records = Sightings(**tables, **UNITS).records
    assert records["sea"].tolist() == [1, 2, 2] * 2
    assert records["habitat"].tolist() == ["ice", "bay", "bay"] * 2


def test_rows_are_paired_by_key_not_by_order(read):
    lines = FLAT.splitlines(keepends=True)
    assert_same(read("".join(lines[i] for i in (0, 2, 3, 6, 1, 5, 4, 7, 8))), read(FLAT))


def test_a_miss_may_leave_its_row_blank(read):
    blank = read(FLAT.replace("2,0,20,2,f", "2,0,,,").replace("1,0,35,1,m", "1,0,NA,0,m"))
    assert_same(blank, read(FLAT))
    assert "'sex' is blank for 1" in blank.describe()


def test_a_covariate_of_the_observer_is_not_copied_to_the_other(read):
    sightings = read(FLAT.replace("2,0,20,2,f", "2,0,20,2,").replace("2,1,5,4,m", "2,1,5,4,f"))
    assert sightings.records["sex"].isna().tolist() == [False] * 3 + [True, False, False]


def test_each_observer_keeps_their_own_bin(read):
    sightings = read(BINNED)
    assert sightings.binned
    assert not sightings.has_effort
    assert sightings.records["distance"].tolist() == [20, 100, 60, 100]


def test_a_covariate_named_observer_drops_nothing(read):
    sightings = read(SINGLE)
    assert sightings.n_observers == 1
    assert sightings.records["observer"].tolist() == ["Ann", "Bo"]


def test_a_body_size_is_not_a_group_size(read):
    sightings = read("distance,size (cm)\n5,140\n")
    assert sightings.objects["size"].tolist() == [1]
    assert "no sizes" in sightings.describe()


def test_own_column_names_and_observer_labels(read):
    text = FLAT.replace("distance", "Perp (m)").replace("Sample.Label", "line")
    for key in "abc":
        text = text.replace(f"{key},1,", f"{key},Zoe,").replace(f"{key},2,", f"{key},Al,")
    columns = {"distance": "perp", "Sample.Label": "Line"}
    assert_same(read(text, columns=columns, observers=("Zoe", "Al")), read(FLAT))
    with pytest.raises(DataError, match="say which came first"):
        read(text, columns=columns)
    with pytest.raises(DataError, match="no column 'count'"):
        read(FLAT, columns={"size": "count"})
    with pytest.raises(DataError, match="'perp' is not a standard column"):
        read(text, columns={"perp": "distance"})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1,500,11,10,a,2,0,20,2,f\n", "", "row 2.*no row for observer 2"),
        ("b,1,0", "b,2,0", "rows 4, 5.*more than one row for observer 2"),
        ("a,1,1", "a,1,0", "rows 2, 3.*neither observer saw"),
        ("a,1,1,20", "a,1,1,", "row 2.*lacks its distance"),
        ("a,2,0,20", "a,2,0,35", "row 3.*another distance"),
        ("a,2,0,20,2", "a,2,0,20,3", "row 3.*another size"),
        ("a,2,0", "a,2,", "row 3, column 'detected'.*missing"),
        ("a,2,0", "a,2,2", "row 3, column 'detected'.*1 .seen. or 0"),
        ("a,2,0", "a,3,0", "row 3, column 'observer'"),
        ("a,1,1,20", "a,1,1,-20", "row 2.*negative"),
        ("1,7,b,2", "01,3,b,2", "rows 4, 5.*one transect"),
        ("1,7,b,2", "1,8,b,2", "row 5.*the effort 7"),
        ("300,01", "301,01", "row 8.*the area 300"),
        ("300,01,3", "300,1,7", "row 8.*on a transect that has detections"),
        ("01,3,,,,,,", "01,3,,,,,2,f", "row 8.*'object'"),
        ("01,3,", "01,,", "row 8.*no length"),
        ("far,100", "far,", "row 9.*no area"),
        ("distance,", "distance (km),", "gives the unit m but.*gives km"),
        ("detected", "seen", "'observer' and 'detected'"),
    ],
)
def test_faults_are_named(read, old, new, cause):
    with pytest.raises(DataError, match=cause):
        read(FLAT.replace(old, new))


def test_doubts_are_warnings(read):
    with pytest.warns(LCEWarning, match="row 8: read as an empty transect, though 'sex'"):
        read(FLAT.replace("01,3,,,,,,", "01,3,,,,,,f").replace("5,4,m", "5,4,f"))
    with pytest.warns(LCEWarning, match="35 km.*in metres"):
        read(FLAT, distance_unit="km")


def test_all_faults_are_listed_at_once(read):
    text = FLAT.replace("a,2,0,20,2", "x,2,0,20,2").replace("300,01", "301,01")
    with pytest.raises(DataError) as caught:
        read(text, distance_unit=None)
    assert len(caught.value.problems) == 4
    assert "unit is not stated" in caught.value.problems[0]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("detections", "detections has no row with this object"),
        ("observations", "observations has no row with this object"),
        ("samples", "samples has no row with this stratum and transect"),
        ("regions", "regions has no row with this stratum"),
    ],
)
def test_a_failed_join_is_an_error(table, cause):
    tables = linked()
    tables[table] = tables[table].iloc[2:]
    with pytest.raises(DataError, match=cause):
        Sightings(**tables, **UNITS)


def test_a_transect_label_in_two_strata_needs_its_stratum():
    tables = linked()
    tables["observations"] = tables["observations"].drop(columns="Region.Label")
    with pytest.raises(DataError, match="no column 'stratum'"):
        Sightings(**tables, **UNITS)


@pytest.mark.parametrize(
    "text",
    [
        FLAT,
        BINNED,
        SINGLE,
        "transect,effort,distance,along (m)\nA,3,5,1700\nB,2,,\n",
        "stratum,area,transect,distance\nA,0,1,5\nB,0,1,\n",
        "stratum,distance\nA,5\nB,6\n",
        "stratum,transect,effort,distance\nA,1,2,5\nB,1,3,\n",
        "stratum,transect,distance\nA,1,5\nB,1,\n",
        "transect,effort,distance\nA,3,\n",
    ],
)
def test_arguments_rebuild_it(read, text):
    sightings = read(text)
    assert_same(Sightings(**sightings.arguments()), sightings)


def test_resampling_draws_whole_transects_within_strata(read):
    sightings, rng, counts = read(FLAT), np.random.default_rng(1), set()
    for _ in range(20):
        drawn = sightings.resample(rng)
        assert drawn.transects["stratum"].tolist() == ["1", "11", "11", "far"]
        seen = np.bincount(drawn.transect_index(), drawn.objects["size"], minlength=4)
        assert seen.tolist() == drawn.transects["length"].map({10: 2, 7: 5, 3: 0, 2: 0}).tolist()
        counts.add(len(drawn.objects))
    assert counts == {1, 3, 5}
    assert_same(Sightings(**drawn.arguments()), drawn)


def test_resampling_without_effort_draws_objects(read):
    sightings, rng = read(BINNED), np.random.default_rng(1)
    drawn = {tuple(sightings.resample(rng).records["distance"]) for _ in range(30)}
    assert drawn == {(20, 20, 60, 60), (20, 100, 60, 100), (100, 20, 100, 60), (100,) * 4}


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(0, 9), st.sampled_from([*"012x", "", "-1"]))),
    st.sampled_from([9, 9, 9, 4, 1]),
)
def test_any_edit_gives_sightings_or_our_error(read, edits, length):
    rows = [line.split(",") for line in FLAT.splitlines()]
    for row, column, cell in edits[:4]:
        rows[row][column] = cell
    try:
        sightings = read("\n".join(map(",".join, rows[:length])))
    except DataError as error:
        sightings, message = None, str(error)
    if sightings is None:
        assert "flat.csv" in message
    else:
        assert sightings.records[["distance", "size"]].notna().all(axis=None)
        assert_same(Sightings(**sightings.arguments()), sightings)


POSITIONED = """\
stratum,area,transect,effort,object,observer,detected,distance,along (m)
A,500,1,10,a,1,1,20,1500
A,500,1,10,a,2,1,20,1510
B,300,1,7,b,1,0,35,
B,300,1,7,b,2,1,35,6000
B,300,1,7,c,1,1,150,6500
B,300,1,7,c,2,0,150,
B,300,2,4,,,,,
"""
FLIGHT = {"lag": "20 s", "speed": "100 knots", "half_width": "100 m"}


def test_sightings_with_positions_become_a_survey(read):
    with pytest.warns(LCEWarning, match="row 6: beyond half_width"):
        survey = read(POSITIONED).to_survey(**FLIGHT)
    assert survey.detections[["observer", "transect", "along", "object"]].to_numpy().tolist() == [
        [1, "A/1", 1.5, "a"],
        [2, "A/1", 1.51, "a"],
        [2, "B/1", 6.0, "b"],
    ]
    assert survey.effort["length"].tolist() == [10, 7, 4]
    assert survey.design.areas == {"A": 5, "B": 3}


def test_a_survey_needs_each_detection_s_position(read):
    with pytest.raises(DataError, match="need the column 'along'"):
        read(FLAT).to_survey(**FLIGHT)
    with pytest.raises(DataError, match="row 3, column 'along'"):
        read(POSITIONED.replace("1510", "")).to_survey(**FLIGHT)


def test_published_data(reference_dir):
    data = reference_dir / "data"
    tees = read_sightings(data / "golftees.csv", distance_unit="m", effort_unit="m", area_unit="m2")
    assert (len(tees.objects), len(tees.transects)) == (162, 11)
    assert tees.transects["length"].sum() == pytest.approx(0.210)
    birds = read_sightings(data / "waterfowl.csv", distance_unit="m")
    assert "both: 353; by observer 1 only: 353; by observer 2 only: 258" in birds.describe()
    assert birds.objects["size"].sum() == 2666
