import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.store.points import datasets, extraction

TABLE = {
    "x": [0.0, 1, 2, 3, 4],
    "y": [0.0] * 5,
    "date": ["2019-01-06 08:30:00", "2019-06-30", "2020-02-29 23:00:00", None, "2021-01-01"],
    "commonName": ["Elg", "ørn", "50%\\x", None, "it's"],
    "n": [1, 2, -3, None, 0],
    "size": [2.5, -2.5, 0.04, None, 1e300],
    "seen": [True, False, None, True, False],
    "order": ["a", "B", "c", "D", "e"],
    "checked": [datetime.date(2020, 1, day) for day in range(1, 6)],
}
CASES = {
    "year >= 2020": [2, 4],
    "YEAR = '2019'": [0, 1],
    "commonName = 'it''s' or common_name in ('Elg', null)": [0, 4],
    "common_name not in ('Elg')": [1, 2, 4],
    "n / 2 = 0.5": [0],
    "1 / n is null": [3, 4],
    "n % 2 = -1": [2],
    "n % 0 is null and x < 1": [0],
    "(n + 1) * 2 = 6": [1],
    "10 - (n - 1) = 9": [1],
    "-n = 3": [2],
    "- -n = 1": [0],
    "round(size) in (3, -3)": [0, 1],
    "round(size, 1) = 0": [2],
    "abs(floor(size)) = 3 or ceil(size) = 1": [1, 2],
    "\"order\" < 'a'": [1, 3],
    "\"order\" between 'a' and 'c'": [0, 2],
    "common_name like '50%\\x'": [2],
    "common_name not like 'E_g'": [1, 2, 4],
    "common_name ilike 'ØRN'": [1],
    "upper(common_name) = 'ØRN' or lower(trim(common_name)) = 'elg'": [0, 1],
    "length(common_name) = 3": [0, 1],
    "seen": [0, 3],
    "not seen": [1, 4],
    "seen is not true": [1, 2, 4],
    "seen = 'false'": [1, 4],
    "(n > 0) is false": [2, 4],
    "not (n > 0 and seen) and n is not null": [1, 2, 4],
    "n is distinct from 1": [1, 2, 3, 4],
    "n not between 0 and 1": [1, 2],
    "coalesce(n, 9) = 9 or nullif(n, 2) is null": [1, 3],
    "case when n > 0 then 'up' else 'down' end = 'up'": [0, 1],
    "observed_at >= '2019-06-30' and observed_at < date '2021-01-01'": [1, 2],
    "observed_at::date = '2020-02-29' or date(observed_at) = '2019-01-06'": [0, 2],
    "checked > '2020-01-03'": [3, 4],
    "extract(dow from observed_at) = 0": [0, 1],
    "month(observed_at) = 2 or hour(observed_at) = 8": [0, 2],
    "extract(week from observed_at) = 53": [4],
    "dayofweek(observed_at) = 0 and dayofyear(observed_at) > 6": [1],
    "extract(dayofyear from observed_at) = 60": [2],
    "observed_at > date '2020-03-28' - 28 and observed_at + 1 < '2021-01-01'": [2],
    "observed_at >= '2019-07-07' - interval '1 week' and observed_at < current_date - 1": [1, 2, 4],
    "checked - n = '2019-12-31'": [0, 1],
    "checked - observed_at between 0 and 200": [1],
    "common_name = '%s ? $1 :x'": [],
    "x < 2 -- a comment": [0, 1],
    " or ".join(f"n = {n}" for n in range(2, 400)): [1],
}


def selector(db):
    db.load("p", TABLE, crs="none")

    def select(where):
        with db._store.reading() as session:
            found = extraction.extract(
                session, datasets.require(session, "p"), extraction.Query([("where", where, True)])
            )
        return sorted(found["x"].astype(int).tolist())

    return select


def test_conditions_mean_the_same_on_both_databases(db):
    select = selector(db)
    assert {where: select(where) for where in CASES} == CASES


def test_all_else_is_refused_with_its_cause(duck):
    select = selector(duck)
    for where, message in {
        "true; drop table sdb_points.p": "one condition",
        "": "one condition",
        "n in (select 1)": "subquery",
        "exists (select 1)": "not allowed",
        "(select true)": "subquery",
        "pg_sleep(1) is null": "not allowed",
        "read_text('notes.txt') = 'a'": "not allowed",
        "other.n = 1": "not allowed",
        "colour = 'red'": "no column colour",
        'common_name = "Elg"': "single quotes",
        "common_name = 5": "mixes",
        "observed_at > '6/1/2019'": "2019-06-30",
        "n = 'few'": "not a number",
        "n + 1": "condition is needed",
        "geom is null": "cannot be tested",
        "n >": "cannot read",
        "n = 'open": "cannot read",
        "n = 1) or (true": "cannot read",
        "drop table p": "not allowed",
        "(" * 40 + "true" + ")" * 40: "nested deeper",
        "(" * 4000 + "true" + ")" * 4000: "nested deeper",
        "true" + " " * 100_000: "longer than",
    }.items():
        with pytest.raises(SpatialdbError, match=f"--where: .*{message}"):
            select(where)
    assert len(select("true")) == 5


NUMBERS = st.recursive(
    st.sampled_from(["n", "x", "year", "0", "2", "0.5", "null", "length(common_name)"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("{}({})".format, st.sampled_from(["abs", "floor", "-"]), inner)
    ),
    max_leaves=4,
)
CONDITIONS = st.recursive(
    st.builds("{} {} {}".format, NUMBERS, st.sampled_from(["<", "=", ">=", "<>"]), NUMBERS) | st.just("seen"),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["and", "or"]), inner)
        | st.builds("not ({})".format, inner)
        | st.builds("(({}) is null)".format, inner)
    ),
    max_leaves=4,
)


def test_random_conditions_select_the_same_points(duckdb_target, postgis_target):
    with spatialdb.connect(duckdb_target) as first, spatialdb.connect(postgis_target) as second:
        on_duckdb, on_postgis = selector(first), selector(second)

        @given(CONDITIONS)
        def check(where):
            assert on_duckdb(where) == on_postgis(where)

        check()
