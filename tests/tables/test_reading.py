"""What becomes of each column, however it is typed or stored."""

import datetime as dt
import unicodedata
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import table_pipeline
from asmiga_tune._tables import spellings

from .frames import KINDS, machines, respelled, through_csv

X, y = machines(120)


def preparer(**options):
    return table_pipeline(DecisionTreeClassifier(), **options)["prepare"]


def features(frame, **options):
    return preparer(**options).fit_transform(frame, y)


def read_one(values, **options):
    """Return the fitted step and the first feature of a single column."""
    step = preparer(**options)
    return step, step.fit_transform(pd.DataFrame({"a": values}))[:, 0]


def days(*dates):
    return [(dt.date.fromisoformat(each) - dt.date(1970, 1, 1)).days for each in dates]


CLEAN = preparer().fit(X, y)
EXPECTED = features(X)


def test_each_column_gets_its_kind():
    assert CLEAN.columns_ == KINDS
    lines = [line.split() for line in repr(CLEAN.columns_).splitlines()]
    assert ["serial", "drop", "0", "an", "id"] in lines
    assert ["plant", "drop", "0", "constant"] in lines
    assert ["town", "category", "1", "6", "kept"] in lines


def test_features_are_those_that_pandas_computes():
    found = pd.DataFrame(EXPECTED, columns=CLEAN.get_feature_names_out())
    seen = X["seen"].dt
    expected = {
        "price": X["price"],
        "is_new": X["is_new"],
        "seen_days": (X["seen"] - pd.Timestamp(0)).dt.days,
        "seen_month": seen.month,
        "seen_day": seen.day,
        "seen_weekday": seen.day_of_week,
        "seen_seconds": 3600 * seen.hour + 60 * seen.minute,
        "opens_seconds": pd.to_timedelta(X["opens"] + ":00").dt.total_seconds(),
        "notes_length": X["notes"].fillna("").str.len(),
        "notes_word_leaking": X["notes"].fillna("").str.contains("leaking"),
    }
    for name, values in expected.items():
        assert_array_equal(found[name], values.to_numpy(np.float32), name)


def european(text):
    return text.translate(str.maketrans(",.", ".,"))


def clock(text):
    return dt.datetime.strptime(text, "%H:%M")


@pytest.mark.parametrize(
    ("name", "spell", "gap"),
    [
        ("price", " {} ".format, "N/A"),
        ("price", "${:,.2f}".format, "-"),
        ("price", lambda x: european(f"{x:,.2f} €"), "n/a"),
        ("price", lambda x: f"{x:,.2f}".replace(",", "\u202f"), " "),
        ("price", lambda x: Decimal(f"{x:.2f}"), None),
        ("price", float, "?"),
        ("price", "{:,} kg".format, ""),
        ("count", lambda x: "".join(chr(0xFF10 + int(digit)) for digit in str(x)), ""),
        ("town", lambda text: unicodedata.normalize("NFD", text), ""),
        ("count", "{:,}".format, ""),
        ("is_new", lambda flag: str(flag).upper(), ""),
        ("town", lambda text: f" {text.replace(' ', '  ')}\u00a0", "NULL"),
        ("town", str.upper, pd.NA),
        ("owner_id", "{:.1f}".format, ""),
        ("sold", "{:%d/%m/%Y}".format, "N/A"),
        ("sold", "{0.month}/{0.day}/{0:%y}".format, ""),
        ("sold", "{:%d.%m.%Y}".format, ""),
        ("sold", "{:%Y%m%d}".format, ""),
        ("sold", "{:%d-%b-%y}".format, ""),
        ("sold", "{0:%A, %B} {0.day}th, {0.year}".format, ""),
        ("sold", lambda x: format(x, "%d %B %Y" if x.day % 2 else "%Y/%m/%d"), ""),
        ("sold", pd.Timestamp.date, pd.NaT),
        ("seen", "{:%Y-%m-%dT%H:%M:%S.000+02:00}".format, ""),
        ("seen", "{:%m/%d/%Y %I:%M %p}".format, "#N/A"),
        ("seen", "{:%a %b %d %H:%M:%S +0000 %Y}".format, ""),
        ("opens", lambda text: f"{clock(text):%I:%M:%S %p}", ""),
        ("opens", lambda text: clock(text).time(), None),
        ("notes", lambda text: f"{text.capitalize()} \n", "n/a"),
    ],
)
def test_a_column_as_people_type_it_gives_the_same_features(name, spell, gap):
    typed = respelled(X, name, spell, gap)
    assert_array_equal(features(typed), EXPECTED)
    assert_array_equal(features(through_csv(typed)), EXPECTED)


def as_arrow(frame):
    pytest.importorskip("pyarrow")
    return frame.convert_dtypes(dtype_backend="pyarrow")


def as_polars(frame, **options):
    return through_csv(frame, pytest.importorskip("polars").read_csv, **options)


def as_polars_categories(frame):
    polars = pytest.importorskip("polars")
    return as_polars(frame).cast({"town": polars.Categorical})


@pytest.mark.parametrize(
    "store",
    [
        through_csv,
        lambda frame: through_csv(frame, dtype=str),
        lambda frame: through_csv(frame, dtype=object, keep_default_na=False),
        lambda frame: frame.astype(object),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype({"town": "category", "owner_id": "category"}),
        lambda frame: frame.assign(seen=frame["seen"].dt.tz_localize("Asia/Tokyo")),
        lambda frame: frame.rename(columns=" {} ".format).set_axis([7] * len(frame)),
        as_arrow,
        as_polars,
        as_polars_categories,
        lambda frame: as_polars(frame, try_parse_dates=True),
        lambda frame: as_polars(frame, infer_schema=False),
    ],
)
def test_a_table_stored_in_another_way_gives_the_same_features(store):
    stored = store(X)
    assert_array_equal(features(stored), EXPECTED)
    assert_array_equal(CLEAN.transform(stored), CLEAN.transform(X))


@settings(max_examples=40)
@given(
    st.datetimes(dt.datetime(1000, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%d %B %Y", "%b %d, %Y", "%Y.%m.%d"]),
    st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S UTC", "%H:%M:%S-0500"]),
)
def test_any_moment_is_read_back(moment, day, time):
    seconds = (moment - dt.datetime(1970, 1, 1)) // dt.timedelta(seconds=1)
    assert spellings.moment(moment.strftime(f"{day} {time}"))[1] == seconds


@settings(max_examples=40)
@given(st.decimals(-(10**9), 10**9, places=2), st.sampled_from([",", " ", "'", ""]))
def test_any_number_is_read_back(value, separator):
    text = f"{value:,f}".replace(",", separator)
    assert spellings.number(text)[0] == float(value)
    assert spellings.number(european(text))[1] == float(value)


@pytest.mark.parametrize(
    ("values", "words", "kind", "expected"),
    [
        (
            ["03/04/2020", "05/04/2020"],
            "'03/04/2020' can be read in two ways, and is read as month_first",
            "day_first",
            days("2020-04-03", "2020-04-05"),
        ),
        (
            ["1,234", "2,500"],
            "'1,234' can be read in two ways, and is read as decimal_point",
            "decimal_comma",
            np.float32([1.234, 2.5]),
        ),
    ],
)
def test_an_ambiguous_column_is_named_and_can_be_settled(values, words, kind, expected):
    with pytest.warns(UserWarning, match=f"'a' is ambiguous: {words}.*{kind}"):
        read_one(values)
    assert_array_equal(read_one(values, columns={"a": kind})[1], expected)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (["13/04/2020", "04/13/2020", "03/04/2020"], "'13/04/2020' can only be day_"),
        (["21-03-15", "21-03-16", "21-04-17"], "may be the day"),
        ([*(f"{k} kg" for k in range(10)), "500 g"], "such as '500 g'"),
        (["3/14/55", "3/15/80"], "the year 55 is read as 2055"),
        ([*"1234567890", "10+"], r"1 of 11 values cannot be, such as '10\+'"),
    ],
)
def test_other_doubts_name_the_column(values, words):
    with pytest.warns(UserWarning, match=f"The column 'a' .*{words}"):
        read_one(values)


def test_numbers_in_several_units_are_not_dropped_in_silence():
    weights = [f"{k} {'kg' if k % 4 < 2 else 'lb'}" for k in range(len(X))]
    with pytest.warns(UserWarning, match="'weight' is dropped as an id, though most"):
        preparer().fit(X[["price"]].assign(weight=weights))


def test_new_rows_are_read_in_the_style_of_the_training_rows():
    new = pd.DataFrame({"a": ["03/04/2020"]})
    step, _ = read_one(["13/04/2020", "01/05/2020"])
    assert step.transform(new)[0, :1].tolist() == days("2020-04-03")
    step, _ = read_one(["2020-04-13", "2020-05-01"])
    with pytest.warns(UserWarning, match="'a' is ambiguous"):
        step.transform(new)


def test_thousands_that_read_csv_made_a_fraction_are_named():
    step, _ = read_one(["1.234", "12,5"])
    with pytest.warns(UserWarning, match="'a' holds numbers such as 1.234"):
        step.transform(pd.DataFrame({"a": [1.234]}))
    with pytest.warns(UserWarning, match="'b' holds numbers such as 13.3"):
        preparer().fit(pd.DataFrame({"a": ["1,5", "2"], "b": [13.3, 350]}))
    among_texts = pd.DataFrame({"a": [1.234, "2.000"]})
    assert_array_equal(step.transform(among_texts)[:, 0], np.float32([1.234, 2000]))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["(1,200.50)", "\u22123", "12%", "1,00,000"], [-1200.5, -3, 12, 100_000]),
        ([1.0, np.inf, -1e300], [1, np.nan, np.nan]),
        (pd.to_timedelta(["1min", None, "2h"]), [60, np.nan, 7200]),
    ],
)
def test_unusual_numbers(values, expected):
    assert_array_equal(read_one(values)[1], expected)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("userId", [5, 9, 5, 7], "category"),
        ("order_id", [5, 9, None, 7], "drop"),
        ("order_id", ["a", "b", "c"], "drop"),
        ("paid", [5, 9, 6, 7], "number"),
        ("a", np.arange(40)[::-1], "drop"),
        ("a", np.arange(40) ** 3, "number"),
        ("a", [f"{k} kg" for k in range(40)], "number"),
        ("year", np.arange(1980, 2020), "number"),
        ("a", [f"Ann Lee{k}" for k in range(40)], "drop"),
        ("a", [f"a few more words {k % 25}" for k in range(100)], "category"),
        ("a", [f"泵在漏油{k}" for k in range(40)], "text"),
        ("a", pd.Categorical([1, 2, 1]), "category"),
        ("a", [[1], [2], [1]], "category"),
        ("a", ["N/A", None, " "], "drop"),
        ("a", ["x", None, "x"], "category"),
    ],
)
def test_the_guess(name, values, kind):
    frame = pd.DataFrame({name: values, "other": np.arange(len(values)) / 7})
    assert preparer().fit(frame).columns_[name] == kind


def test_case_counts_only_in_short_codes():
    step, codes = read_one(["AA", "Aa", "aa", "Oslo", "OSLO", "NY"])
    assert len(set(codes[:3])) == 3
    assert codes[3] == codes[4]
    assert step.transform(pd.DataFrame({"a": ["ny"]})) == codes[5]


def test_kinds_can_be_given():
    given = {"row": "number", "count": "category", "notes": "drop", "town": "text"}
    assert preparer(columns=given).fit(X, y).columns_ == KINDS | given
    assert_array_equal(features(X, columns=CLEAN.columns_), EXPECTED)


def test_control_characters_of_a_name_are_not_printed():
    step = preparer().fit(pd.DataFrame({"a\x1b[2J": [0.5, 1], 3: [0.5, 1]}))
    assert repr(step.columns_).splitlines()[1].startswith(r"a\x1b[2J ")


@pytest.mark.parametrize(
    ("frame", "columns", "error", "words"),
    [
        (X, ["town"], TypeError, "columns must be a dict"),
        (X, {"town": "categorical"}, ValueError, r"columns\['town'\].*'category'"),
        (X, {"twon": "drop"}, ValueError, "'twon', which X lacks.*'town'"),
        (X.to_numpy(), None, TypeError, "needs a data frame .* got ndarray"),
        (X.iloc[0], None, TypeError, r"use frame.iloc\[\[row\]\]"),
        (X[["town", "town"]], None, ValueError, "several columns named 'town'"),
        (X[["row", "plant"]], None, ValueError, "No column of X is left"),
        (X[:0], None, ValueError, "X has no rows"),
    ],
)
def test_bad_input_gets_a_remedy(frame, columns, error, words):
    with pytest.raises(error, match=words):
        preparer(columns=columns).fit(frame)
