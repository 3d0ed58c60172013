"""Closures, late deliveries, minimum values, the budget and the purchase plan."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from arca_spark.orders import budget_cuts, replay
from arca_spark.orders.budget import by_merit, steps_of_order, within_budget
from arca_spark.orders.closures import Closures
from arca_spark.orders.demand import DemandDistribution
from arca_spark.orders.minimum_value import with_minimum_value
from arca_spark.orders.policy import Assessment, StockPosition
from arca_spark.orders.suppliers import Suppliers
from arca_spark.orders.terms import Terms
from arca_spark.orders.worker import STEP_SCHEMAS
from arca_spark.spark.frames import local_frame
from arca_spark.spark.portable import release, to_pandas
from tests.orders.group import HORIZON, Group, day

DAYS = np.arange(HORIZON)


def closed(*spans):
    return Group(suppliers=Suppliers(closed={"Mill": Closures(spans)})).product(supplier="Mill").forecast(10)


@pytest.mark.parametrize(
    ("spans", "arrival"), [([], 5), ([(5, 9)], 5), ([(4, 9)], 10), ([(-9, -2)], 5), ([(1, 3), (2, 4), (6, 7)], 9)]
)
def test_closed_days_do_not_count_towards_a_lead_time(spans, arrival):
    assert Closures(tuple(spans)).arrival(0, 5) == arrival


def test_an_order_before_a_closure_covers_it():
    """Next week's order would have arrived on day 21, and the ten closed days make that day 31."""
    row = closed((15, 25)).count(140).order()
    assert (row["order_units"], row["closure_demand"]) == (170, 100)
    assert (row["arrival_date"], row["covers_until"]) == (day(14), day(30))


def test_no_order_is_placed_on_a_closed_day():
    group = closed((-2, 3)).count(170)
    row = group.order()
    assert (row["order_units"], row["postponed"]) == (0, 70)
    assert row["note"] == "Waits until the supplier opens again on 2025-03-13."
    plan = group.tables(last_day=10)["purchase_plan"]
    assert plan[["order_date", "order_units"]].to_numpy().tolist() == [[day(3), 70], [day(10), 70]]


def test_an_uncertain_lead_time_adds_the_textbooks_safety_stock():
    row = Group().product(lead_days_deviation=2).forecast(100, noise=9).count(1800).order()
    punctual, late = (stats.norm.ppf(0.95) * np.sqrt(9 * 2100 + days**2 * 100**2) for days in (0, 2))
    assert row["safety_stock"] == pytest.approx(late, rel=0.03)
    assert row["late_delivery_stock"] == pytest.approx(late - punctual, rel=0.05)


def test_with_late_deliveries_only_that_safety_stock_keeps_the_service_level():
    sold = np.random.default_rng(0).poisson(30, 7 * 300).astype(float)
    terms = Terms(14, service_level=0.9, lead_days_deviation=2)
    late = replay.simulated_delays(replay.review_schedule(range(0, len(sold), 7), terms), "A")

    def served(terms):
        schedule = replay.review_schedule(range(0, len(sold), 7), terms)
        rule = replay.by_forecast(dict.fromkeys(schedule, DemandDistribution(np.full(28, 30.0))))
        return np.mean([each.is_served for each in replay.replayed(rule, schedule, sold, late)])

    assert served(terms) == pytest.approx(0.9, abs=0.04)
    assert served(Terms(14, service_level=0.9)) < 0.8


def mill(minimum, **on_hand):
    """FAST sells ten a day and SLOW one. A unit of either costs 10."""
    group = Group(suppliers=Suppliers({"Mill": minimum}))
    for asin, daily in {"FAST": 10, "SLOW": 1}.items():
        group.product(asin, supplier="Mill", unit_cost=10).forecast(daily, asin).count(on_hand[asin], asin)
    return group


def test_an_order_under_the_minimum_is_topped_up_with_what_is_needed_soonest():
    rows = mill(1000, FAST=140, SLOW=100).orders()
    assert rows[["order_units", "top_up", "order_value"]].to_numpy().tolist() == [[100, 30, 1000], [0, 0, 0]]
    assert rows.loc["FAST", "note"] == "Topped up by 30 units, to reach the supplier's minimum value."


def test_the_steps_that_make_up_a_minimum_value_share_the_best_merit_of_their_purchase_order():
    group = mill(300, FAST=140, SLOW=14).product("OTHER", unit_cost=10).forecast(10, "OTHER").count(140, "OTHER")
    steps = group.job().steps(group.given)["steps"]
    of_mill, needed = steps[steps["supplier"] == "Mill"], steps[steps["makes_minimum"]]
    assert set(needed["supplier"]) == {"Mill"}
    assert needed["value"].sum() - needed["value"].iloc[-1] < 300 <= needed["value"].sum()
    assert set(needed["merit"]) == {of_mill["merit"].max()}
    assert steps.eval("lots * lot_units").groupby(steps["asin"]).sum().to_dict() == {"FAST": 70, "OTHER": 70, "SLOW": 7}


def test_an_order_far_under_the_minimum_waits():
    rows = mill(5000, FAST=208, SLOW=100).orders()
    assert rows[["order_units", "postponed"]].to_numpy().tolist() == [[0, 2], [0, 0]]
    assert rows.loc["FAST", "service_level"] == 0


def test_a_minimum_cannot_be_kept_without_costs():
    group = Group(suppliers=Suppliers({"Mill": 100})).product(supplier="Mill").forecast(1).count(0)
    assert group.remarks() == {"cost_needed"}


def small_case(seed, lines=4):
    random = np.random.default_rng(seed)
    assessed = []
    for _ in range(lines):
        pack = int(random.choice([2, 3, 5]))
        costs = {
            "holding_cost": 0.1,
            "shortage_cost": random.uniform(2, 9),
            "unit_cost": round(random.uniform(1, 6), 2),
        }
        terms = Terms(7, case_pack=pack, minimum_order=pack * random.choice([0, 2]), **costs)
        demand = DemandDistribution(np.full(28, random.uniform(0.5, 1.6)), noise=2)
        assessed.append(Assessment(StockPosition(demand, terms, random.integers(0, 12), np.zeros(0))))
    return assessed, random


def options(assessment, low, high):
    """Each order that the supplier takes, with its value and its cost."""
    terms = assessment.position.terms
    sizes = [units for units in np.arange(low, high + 1, terms.case_pack) if not 0 < units < terms.minimum_order]
    return {units: (units * terms.unit_cost, assessment.costs.of(units)) for units in sizes}


def numbered_steps(assessed, minimums):
    rows = [
        step | {"line": line, "purchase": line % len(minimums), "minimum_value": minimums[line % len(minimums)]}
        for line, each in enumerate(assessed)
        for step in steps_of_order(each, each.decision.units)
    ]
    return pd.DataFrame(rows)


def budgeted(assessed, minimums, budget):
    units = within_budget(numbered_steps(assessed, minimums), budget)
    return units.reindex(range(len(assessed)), fill_value=0).tolist()


@pytest.mark.parametrize("seed", range(12))
def test_a_budget_is_spent_as_well_as_by_trying_every_choice(seed):
    assessed, random = small_case(seed)
    choices = [options(each, 0, each.decision.units) for each in assessed]
    whole = np.array([max(own.values())[0] for own in choices]).reshape(2, 2).sum(axis=0)
    minimums, budget = whole * random.uniform(0, 0.9, 2), whole.sum() * random.uniform(0.2, 0.9)

    def cost(units):
        values, costs = np.array([own[each] for own, each in zip(choices, units, strict=True)]).T
        by_supplier = values.reshape(2, 2).sum(axis=0)
        is_allowed = values.sum() <= budget and ((by_supplier == 0) | (by_supplier >= minimums)).all()
        return costs.sum() if is_allowed else np.inf

    assert cost(budgeted(assessed, minimums, budget)) == pytest.approx(min(map(cost, product(*choices))))


def test_many_orders_keep_budget_and_minimums_and_cost_about_what_the_solver_alone_finds(monkeypatch):
    assessed, _ = small_case(0, lines=90)
    prices = np.array([each.position.terms.unit_cost for each in assessed])
    whole = (prices * [each.decision.units for each in assessed]).reshape(-1, 9).sum(axis=0)
    costs = []
    for solved in (30, 10_000):
        monkeypatch.setattr("arca_spark.orders.budget.SOLVED_STEPS", solved)
        units = budgeted(assessed, 0.4 * whole, 0.5 * whole.sum())
        values = (prices * units).reshape(-1, 9).sum(axis=0)
        assert values.sum() <= 0.5 * whole.sum() + 1e-9
        assert ((values == 0) | (values >= 0.4 * whole)).all()
        costs.append(sum(each.costs.of(own) for each, own in zip(assessed, units, strict=True)))
    assert costs[0] == pytest.approx(costs[1], rel=0.03)


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.97, 1.01])
def test_spark_spends_a_budget_as_well_as_the_driver_alone_and_shows_the_driver_few_steps(spark, monkeypatch, share):
    assessed, _ = small_case(0, lines=90)
    prices = np.array([each.position.terms.unit_cost for each in assessed])
    whole = (prices * [each.decision.units for each in assessed]).reshape(-1, 9).sum(axis=0)
    minimums, budget = 0.3 * whole * (np.arange(9) % 3 > 0), share * whole.sum()
    steps = numbered_steps(assessed, minimums)
    steps = steps.assign(asin=steps["line"].astype(str), supplier=steps["purchase"].astype(str))
    steps = by_merit(steps.assign(step=steps.groupby("line").cumcount(), country="US", channel="web", warehouse=None))
    seen, held = [0], []

    def watched(contested, money):
        seen.append(len(contested))
        return within_budget(contested, money)

    monkeypatch.setattr(budget_cuts, "CONTESTED_STEPS", 40)
    monkeypatch.setattr(budget_cuts, "within_budget", watched)
    cuts = to_pandas(budget_cuts.cut_orders(local_frame(spark, steps, STEP_SCHEMAS["steps"]), budget, held))
    release(*held)

    units = cuts.set_index(cuts["asin"].astype(int))["units"].reindex(range(90), fill_value=0).to_numpy()
    values = (prices * units).reshape(-1, 9).sum(axis=0)
    assert values.sum() <= budget + 1e-9
    assert ((values == 0) | (values >= minimums)).all()
    assert set(cuts["asin"]) == set(steps["asin"])
    # The steps that make up a minimum value stay together, even where the contested ones begin.
    together = steps.groupby("purchase")["makes_minimum"].sum().max()
    assert 0 < max(seen) <= 2 * 40 + together < len(steps) / 2
    ours, best = (
        sum(each.costs.of(own) for each, own in zip(assessed, choice, strict=True))
        for choice in (units, budgeted(assessed, minimums, budget))
    )
    assert ours == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_a_top_up_costs_as_little_as_by_trying_every_choice(seed):
    assessed, random = small_case(seed, lines=3)
    wanted = [each.decision.units for each in assessed]
    minimum = sum(each.position.terms.value_of(each.decision.units) for each in assessed) + random.uniform(5, 30)
    choices = [options(each, units, units + 40).values() for each, units in zip(assessed, wanted, strict=True)]
    sums = (np.sum(each, axis=0) for each in product(*choices))
    best = min([cost for value, cost in sums if value >= minimum] + [sum(each.costs.of(0) for each in assessed)])
    units = with_minimum_value([each.position for each in assessed], wanted, minimum)
    assert sum(each.costs.of(own) for each, own in zip(assessed, units, strict=True)) == pytest.approx(best)


def test_a_cut_order_says_what_it_is_expected_to_lose():
    group = Group().product(unit_cost=2).forecast(10).count(140).add("budget", country="US", channel="web", units=50)
    row = group.order()
    assert (row["order_units"], row["order_value"], row["budget_cut"], row["lost_to_budget"]) == (50, 100, 20, 20)


def test_the_plan_begins_with_todays_order_and_then_replaces_what_sells():
    tables = Group().product(unit_cost=2).forecast(10, noise=2).count(150).tables(last_day=28)
    plan = tables["purchase_plan"]
    assert plan["order_date"].tolist() == [day(number) for number in range(0, 29, 7)]
    assert plan["arrival_date"].tolist() == [day(number + 14) for number in range(0, 29, 7)]
    assert plan["order_units"][0] == tables["orders"]["order_units"][0] > 210 - 150
    assert plan["order_units"][2:].tolist() == pytest.approx([70] * 3, abs=3)
    assert (plan["order_value"] == 2 * plan["order_units"]).all()


def test_the_plan_buys_for_a_launch_in_time_and_its_last_buy_runs_out_with_the_product():
    group = Group().product(launch_date=day(30), end_date=day(79)).forecast(20 * (DAYS >= 30) * (DAYS < 80), noise=2)
    plan = group.tables(last_day=90)["purchase_plan"]
    assert (plan["arrival_date"].min(), plan["arrival_date"].max()) == (day(28), day(77))
    assert plan["order_units"][0] > 5 * 20
    assert plan["order_units"].sum() == pytest.approx(50 * 20, abs=10)


def test_every_order_of_the_plan_meets_the_minimum_value():
    plan = mill(2000, FAST=140, SLOW=20).tables(last_day=70)["purchase_plan"]
    values = plan.groupby("order_date")["order_value"].sum()
    assert values.min() >= 2000
    assert 3 <= len(values) <= 5
