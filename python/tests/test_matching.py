"""The nearest rows, against numpy's."""

import datetime

import numpy as np
import pandas as pd
import pytest

import skyveil


@pytest.fixture
def patients(key: skyveil.Key) -> pd.DataFrame:
    random = np.random.default_rng(3)
    frame = pd.DataFrame(
        {
            "id": np.arange(1000, 1400),
            "age": random.integers(40, 105, 400),
            "score": random.integers(0, 129, 400),
            "seen": pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 300, 400), unit="D"),
            "sex": random.choice(["F", "M"], 400),
        }
    )
    skyveil.build(frame, columns=["age", "score", "seen"], filters=["sex"], store="index", key=key)
    return frame


def test_controls_for_a_frame_of_cases_are_those_of_a_plain_sort(key: skyveil.Key, patients: pd.DataFrame) -> None:
    cases = patients.head(60).assign(seen="any")
    answers = skyveil.open("index", key=key).query_many(
        cases,
        nearest=4,
        fronts="all",
        same="sex",
        other="id",
        within={"age": 3},
        scale={"age": 4, "score": 16},
        carry="id",
    )
    pairs = answers.to_pandas()
    assert list(pairs.columns[:6]) == ["query", "query_id", "row", "front", "distance", "id"]
    assert pairs.query_id.dtype == pairs.id.dtype and answers.scales == {"age": "4", "score": "16"}
    for case in cases.itertuples():
        others = patients[(patients.sex == case.sex) & (patients.id != case.id) & (abs(patients.age - case.age) <= 3)]
        distances = abs(others.age - case.age) / 4 + abs(others.score - case.score) / 16
        nearest = distances.sort_values(kind="stable").head(4)
        own = pairs[pairs.query_id == case.id]
        assert (list(own.row - 1), list(own.distance)) == (list(nearest.index), list(nearest))


def test_one_query_has_distances_scales_and_its_own_values(key: skyveil.Key, patients: pd.DataFrame) -> None:
    index = skyveil.open("index", key=key)
    case = patients.iloc[7].to_dict()
    asked = {"nearest": 3, "fronts": "all", "same": "sex", "carry": "id"}
    answer = index.query(case, within={"seen": datetime.timedelta(days=90)}, **asked)
    assert (answer.row_numbers[0], answer.distances[0], answer.carried) == (8, 0.0, {"id": "1007"})
    assert "distance" in repr(answer) and "scales age=64, score=128, seen=" in repr(answer)
    assert index.query(case, within={"seen": "90d"}, scale=answer.scales, **asked).distances == answer.distances
    assert index.query({"age": 50, "score": 3, "seen": "any"}).distances is None


def test_cases_without_a_row_are_warned_of(key: skyveil.Key, patients: pd.DataFrame) -> None:
    cases = [{"case": name, "age": age, "score": 5, "seen": "any"} for name, age in [("a", 60), ("b", 3), ("c", 4)]]
    with pytest.warns(UserWarning, match=r"2 of 3 queries have no row: queries 2 \(case b\), 3"):
        answers = skyveil.open("index", key=key).query_many(cases, nearest=1, within={"age": 2}, carry="case")
    assert list(answers.to_pandas().case) == ["a"]


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"fronts": "all"}, "add nearest"),
        ({"fronts": "every", "nearest": 1}, 'a number or "all"'),
        ({"nearest": 1, "scale": {"age": 0}}, "above 0"),
        ({"nearest": 1, "limit": 1}, "excludes"),
        ({"same": "sex"}, 'no column "sex"'),
    ],
)
def test_a_wrong_question_is_an_error(key: skyveil.Key, patients: pd.DataFrame, asked: dict, words: str) -> None:
    with pytest.raises(skyveil.Error, match=words):
        skyveil.open("index", key=key).query_many(patients[["age", "score", "seen"]], **asked)
