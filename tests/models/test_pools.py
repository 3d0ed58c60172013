import pandas as pd

from arca_spark.forecasters.accessories.pools import scoring_pools, training_pools
from arca_spark.settings import load_settings
from arca_spark.spark.groups import balanced


def accessories(country, programs, each):
    rows = [(f"p{program:02}", f"t{program % 2}") for program in range(programs) for _ in range(each)]
    return pd.DataFrame(rows, columns=["program", "device_type"]).assign(version=0, country=country, channel="online")


def pools(**overrides):
    return training_pools(
        pd.concat([accessories("US", 12, 50), accessories("DE", 3, 10)]), load_settings(None, overrides).model
    )


def test_a_large_market_is_split_into_even_pools_of_whole_programs():
    assert pools().groupby(["country", "group"])["program"].nunique().tolist() == [3, 4, 4, 4]


def test_a_forest_is_never_split_between_pools():
    by_type = pools(**{"model.residual.level": "device_type"}).query("country == 'US'")
    assert by_type.groupby("device_type")["group"].nunique().tolist() == [1, 1]
    assert by_type["group"].nunique() == 2
    assert pools(**{"model.attach_rate.level": "market"})["group"].nunique() == 2


def test_a_new_program_joins_its_market_and_a_new_market_has_no_model():
    stored = pd.DataFrame({"model_id": [4, 7], "programs": [["p01"], ["p00"]], "device_types": [["t1"], ["t0"]]})
    today = pd.concat([accessories("US", 3, 1), accessories("FR", 1, 1)])
    assigned = scoring_pools(today, stored.assign(country="US", channel="online")).set_index(["country", "program"])
    assert assigned["model_id"].to_dict() == {("FR", "p00"): -1, ("US", "p00"): 7, ("US", "p01"): 4, ("US", "p02"): 4}


def test_two_large_groups_never_share_a_task():
    assert balanced(pd.Series([1, 9, 1, 8, 1]), 2) == {1: 0, 3: 1, 0: 1, 2: 0, 4: 1}
