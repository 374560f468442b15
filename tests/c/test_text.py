"""Users' names, labels and categories stay text in a header."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import export_c
from asmiga_tune._export.c.text import in_comment, macro_words
from tests.c.programs import assert_same, run

SEEDED = settings(derandomize=True, deadline=None, max_examples=50, database=None)
ODD = st.text(st.sampled_from("*/?\\\n\r\0 aA1_é\u202e\ud800"), max_size=6)
TEXTS = [
    *(
        "*/ int broken; /*",
        "/*",
        "a??/",
        "??)",
        "back\\",
        '"',
        "line\nbreak",
        "\r",
        "%s",
    ),
    *("$bits", "$real", "{0}", "größe", "模型", "🙂", "\u202e", "", " ", "1", "1 2"),
    *("a b", "A-B", "a_b", "a_b_21", "\\x41", "long " * 700, "longer " * 500),
]


@SEEDED
@given(ODD)
def test_a_comment_is_one_printable_line_that_stays_open(text):
    shown = in_comment(text)
    assert shown.isprintable()
    assert not re.search(r"\*/|/\*|\?\?|\\$", shown)


@SEEDED
@given(st.lists(ODD))
def test_macros_are_distinct_identifiers(texts):
    words = macro_words(texts)
    assert len(set(words)) == len(texts)
    assert all(re.fullmatch("[A-Z0-9]+(_[A-Z0-9]+)*", word) for word in words)


def test_macros_keep_what_they_can():
    names = ["Größe (cm)", "a b", "a-b", "模型", 4]
    assert macro_words(names) == ["GROSSE_CM", "A_B", "A_B_2", "3", "4"]


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc", "clang++"])
def test_any_text_can_be_a_column_a_label_and_a_category(tmp_path, compiler):
    X = pd.DataFrame(dict.fromkeys([*TEXTS, "nul\0name"], 0), range(2 * len(TEXTS)))
    X[TEXTS[0]] = TEXTS * 2
    encoder = OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-1)
    model = make_pipeline(encoder, DecisionTreeClassifier()).fit(X, np.array(TEXTS * 2))
    header = export_c(model, X)
    X.iloc[-3:, 0] = ["grö", "größer", "A B"]
    assert_same(run(tmp_path, {"model": (header, X)}, compiler)["model"], model, X)


@pytest.mark.slow
def test_a_category_with_nul_is_not_taken_for_its_start(tmp_path):
    X = pd.DataFrame({"text": pd.Series(["a\0b", "b", "c"] * 3, dtype=object)})
    encoder = OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=9)
    model = make_pipeline(encoder, DecisionTreeClassifier()).fit(X, [0, 1, 2] * 3)
    header = export_c(model, X)
    assert "but 0 for 'a\\x00b'" in header
    new = pd.DataFrame({"text": ["a", "b"]})
    assert_same(run(tmp_path, {"model": (header, new)})["model"], model, new)
