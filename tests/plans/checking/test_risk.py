"""A risk and the chance of success, against closed forms and against each other."""

import math
import random
from collections import Counter
from fractions import Fraction as F

import pytest
from scipy import stats

import up_stnu
from tests.file_forms import cases
from tests.plans.inputs.test_schedule_judges import random_shop
from tests.plans.schedules import lift_and_weld, schedule_of, spans_of
from tests.plans.simulator import Simulation
from tests.plans.stories import END, START, Story, match, taxi
from tests.plans.test_law import FIRST_SEED, Case
from tests.plans.values.batteries import Battery, Job, random_battery, works
from tests.plans.values.test_batteries import read
from up_stnu import ExecutionError, InputError
from up_stnu.network.execution import preparation
from up_stnu.network.model.distributions import observed
from up_stnu.network.repairs import relaxation

SIGMA = math.sqrt(math.log(1 + (4 / 20) ** 2))
WITHIN_25 = [
    ("normal(20, 4)", stats.truncnorm(-5, math.inf, 20, 4).cdf(25)),
    ("normal(40%)", stats.truncnorm(-2.5, math.inf, 15, 6).cdf(25)),
    ("lognormal(20, 4)", stats.lognorm(SIGMA, scale=20 * math.exp(-(SIGMA**2) / 2)).cdf(25)),
    ("triangular(15, 20, 30)", 1 - 25 / 150),
    ("triangular(15, 20, +100%)", 1 - 25 / 150),
    ("pert(15, 15, 35)", 1 - 0.5**5),
    ("pert(100%, 150%, 200%)", 64 / 81),  # at least 3 of 5 uniform draws are below 2/3
    ("uniform(16, 26)", 0.9),
    ((16, 26), 0.9),
    (stats.gamma(10, scale=2), stats.gamma(10, scale=2).cdf(25)),
    (stats.poisson(20), stats.poisson(20).cdf(25)),
    (observed([10, 20, 25, 25, 40]), 0.8),
]


def agrees(chance, truth):
    return stats.binomtest(round(chance.estimate * chance.runs), chance.runs, truth).pvalue > 1e-3


def ranges_of(result):
    return [(link.lower, link.upper) for link in result.network.links]


def two_in_turn():
    story = Story()
    story.action("a", 10, 0, sets=[(END, story.p, True)])
    story.action("b", 10, 11, needs=[(START, story.p)])
    story.action("idle", 1, 0)
    return story


def drain(folder, jobs=1):
    """Each job uses 1 of the charge for each unit of its duration, and 7 are there for each."""
    job = Job(0, 4, (4, 4), 0, ("increase", -1, 0), 0, ())
    return read(Battery(7 * jobs, [job._replace(start=5 * i) for i in range(jobs)], (">=", 0), True), folder)


@pytest.mark.parametrize(("spec", "truth"), WITHIN_25)
def test_one_action_against_a_deadline(spec, truth):
    story = taxi(999)
    result = story.validate(uncertain=spec, deadline=25, risk=0.25)
    assert truth - 0.002 < result.confidence <= truth + 1e-12 and result.guaranteed_makespan <= 25
    chance = result.chance(2000)
    assert agrees(chance, truth) and chance.culprits == {story["ride"]: pytest.approx(1)}
    bolder = story.validate(uncertain=spec, deadline=25, risk=round((1 - truth) * 0.95, 4))
    assert not bolder and bolder.confidence is None and agrees(bolder.chance(2000), truth)
    advised = str(bolder).rpartition("Try a risk of ")[2].removesuffix(".")
    assert story.validate(uncertain=spec, deadline=25, risk=advised)


def test_a_sum_of_normals_and_who_gets_the_risk_and_the_blame():
    story, uncertain = two_in_turn(), {"a": "normal(10, 1)", "b": "normal(20, 3)", "idle": "normal(5, 1)"}
    result, truth = story.validate(uncertain=uncertain, deadline=36, risk=0.2), stats.norm(30.001, 10**0.5).cdf(36)
    best = max(stats.norm.cdf(x / 100) * stats.norm.cdf((5.999 - x / 100) / 3) for x in range(600))
    assert best - 0.005 < result.confidence <= best + 1e-4 < truth
    assert "(b) takes more than" in str(result) and "idle" not in str(result)
    chance = result.chance(4000)
    assert agrees(chance, truth) and list(chance.culprits) == [story["b"], story["a"]]
    assert stats.kstest([float(t) for t in result.simulate(2000).makespans], stats.norm(30.001, 10**0.5).cdf)[1] > 1e-3


def test_the_risk_goes_to_a_lower_tail_where_that_is_the_danger():
    result = match(4).validate(uncertain={"light": "normal(6, 1)"}, deadline=99, risk=0.03)
    assert stats.norm.cdf(2) - 0.002 < result.confidence <= stats.norm.cdf(2)
    assert "that (light) takes less than 4" in str(result) and "(mend) takes" not in str(result)


def test_without_a_deadline_the_risk_buys_an_early_makespan():
    result = taxi(999).validate(uncertain="normal(20, 2)", risk="5%")
    assert result.confidence >= F("0.95") and 0 <= result.guaranteed_makespan - stats.norm(20, 2).ppf(0.95) < 0.02


def test_the_default_risk():
    story = taxi(999)
    assert story.validate().confidence == story.validate(uncertain="triangular(1, 2, 4)").confidence == 1
    assert story.validate(uncertain="triangular(1, 2, 4)").guaranteed_makespan == 4
    assert story.validate(uncertain="uniform(3, 3)", risk=0.5).guaranteed_makespan == 3
    assert F("0.99") <= story.validate(uncertain="lognormal(10%)").confidence < F("0.991")
    assert story.validate(uncertain="normal(9, 1)", risk=1 - F(1, 10**30)).guaranteed_makespan < 9
    assert taxi(20).validate().confidence is None


def test_discrete_time_rounds_to_whole_numbers():
    problem, lift, _ = lift_and_weld()
    schedule = schedule_of(problem, {"lift": (0, 4), "weld": (4, 8)})
    result = up_stnu.validate(problem, schedule, uncertain={lift: "normal(6, 1)"}, deadline=11, risk=0.1)
    assert ranges_of(result)[0][1] == 7 and 0.93 < result.confidence <= stats.norm.cdf(1.5)
    assert agrees(chance := result.chance(), stats.norm.cdf(1.5)) and list(chance.culprits) == [lift]
    assert str(chance).split("\n\n")[0].endswith("100% of the failures: (lift)")


def test_a_whole_number_that_is_just_too_risky_gives_way_to_the_next():
    problem, lift, _ = lift_and_weld()
    schedule = schedule_of(problem, {"lift": (0, 4), "weld": (4, 8)})
    result = up_stnu.validate(problem, schedule, uncertain={lift: "normal(6, 1)"}, risk=0.066)  # 7 would take 0.0668
    assert ranges_of(result)[0][1] == 8 and "limit" not in str(result)


def test_a_battery_gets_the_risk_that_it_needs(tmp_path):
    problem, plan = drain(tmp_path)
    for risk, is_valid in (0.03, True), (0.02, False):
        result = up_stnu.validate(problem, plan, uncertain="normal(5, 1)", risk=risk, deadline=99)
        chance = result.chance(500)
        assert bool(result) == is_valid and agrees(chance, stats.norm.cdf(2))
        assert list(chance.culprits) == [plan.timed_actions[0][1]]
        assert 0.976 < result.confidence <= stats.norm.cdf(2) if result else "(charge)" in str(result.conflict)
    assert agrees(up_stnu.validate(*drain(tmp_path, 2), uncertain=(4, 8)).chance(400), 7 / 8)


def test_safe_follows_the_battery(tmp_path):
    problem, plan = drain(tmp_path, 2)
    first = plan.timed_actions[0][1]
    for longest, lasts, is_safe in (7, 7, True), (7, 8, False), (6, 8, True), (9, 5, True), (9, 6, False):
        dispatcher = up_stnu.validate(problem, plan, uncertain=(4, longest)).dispatcher(best_effort=True)
        assert dispatcher.safe == (longest <= 7)
        dispatcher.commit()
        dispatcher.observe(first, lasts)
        assert dispatcher.safe == is_safe and (is_safe or "(charge) falls to -1" in str(dispatcher.conflict))


def test_all_else_speaks_of_the_ranges_that_were_found():
    story = taxi(999)
    result = story.validate(uncertain="normal(20, 2)", deadline=26)
    assert ranges_of(result)[0][1] == 26 and result.margin() == 1 and result.slack(story["ride"]) == 0
    assert result.execute({story["ride"]: 26}).timed_actions[0][2] == 26 and result.fixed_schedule()
    with pytest.raises(ExecutionError, match="outside its range"):
        result.execute({story["ride"]: 27})
    assert result.simulate(5000).maximum > 26
    repairs = story.validate(uncertain="normal(20, 2)", deadline=22).repairs()
    assert repairs[-1].params["risk"] == F("0.16") and all(story.validate(**repair.params) for repair in repairs)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"risk": 1}, "risk is a probability below 1"),
        ({"risk": "150%"}, "risk is a probability below 1"),
        ({"risk": -0.1}, "risk must not be negative"),
        ({"risk": "1e-400", "uncertain": "normal(9, 1)"}, "too small to be proven"),
        ({"risk": "some"}, "risk must be a number"),
        ({"risk": 0, "uncertain": "normal(9, 1)"}, r"the distribution of \(ride\) has no longest"),
        ({"uncertain": {"ride": "normal(9, 0)"}}, "for ride: the standard deviation of normal must be above 0"),
        ({"uncertain": "pert(0%, 10%, 50%)"}, "'10%' .* needs a sign"),
        ({"uncertain": "pert(-5%, +20%, +10%)"}, "must rise"),
        ({"uncertain": "pert(-105%, 0%, +10%)"}, "negative"),
        ({"uncertain": "pert(90, 0%, +10%)"}, "for .*the least value, 90, is above the likeliest"),
        ({"uncertain": "triangular(3, 2, 4)"}, "the least value, 3, is above the likeliest"),
        ({"uncertain": "nromal(3, 2)"}, "normal"),
        ({"uncertain": "normal(mean=3, sd=2)"}, "without names"),
        ({"uncertain": stats.gamma}, "not frozen"),
        ({"uncertain": stats.norm(-1000, 1)}, "ride"),
    ],
)
def test_bad_params_are_refused_by_name(params, message):
    with pytest.raises(InputError, match=message):
        taxi(99).validate(**params)


def random_spec(rng, planned):
    spread, planned = rng.choice([1, 2, 4]) * (planned or 1) / 10, float(planned)
    past = [round(planned + rng.choice([-1, 0, 0, 0, 1, 3]) * float(spread), 6) for _ in range(9)]
    shapes = [f"triangular({planned / 2}, {planned}, {planned * 1.5})", observed(past if planned else [0, 1])]
    return rng.choice(["normal(20%)", "lognormal(30%)", f"normal({planned}, {float(spread)})", "declared", *shapes])


def random_case(seed, folder):
    """A problem, a plan, the steps' planned durations, more params, and an independent judge of executions."""
    rng = random.Random(seed)
    if seed % 3 == 0:
        case = Case(seed)
        planned = {i: d for _, i, d in case.built.plan().timed_actions if d is not None}
        return (
            case.problem,
            case.plan,
            planned,
            case.params,
            lambda p: not Simulation(case.sketch, case.built.runs(p)).fault,
        )
    if seed % 3 == 1:
        shop, spans = random_shop(rng)
        problem, judge = shop.problem(), shop._replace(ranges=dict.fromkeys(shop.ranges, (0, 999)))
        planned = {a: F(spans[a.name][1] - spans[a.name][0]) for a in problem.activities}
        return problem, schedule_of(problem, spans), planned, {}, lambda p: judge.accepts(spans_of(p))
    problem, plan = read(battery := random_battery(rng, in_turn=rng.random() < 0.7), folder)

    def is_valid(executed):
        return works(battery, [(t, d) for t, _, d in sorted(executed.timed_actions, key=lambda row: str(row[1]))])

    return problem, plan, {i: d for _, i, d in plan.timed_actions}, {}, is_valid


def test_the_makespan_that_a_risk_gives_is_accepted_as_a_deadline(tmp_path):
    accepted = 0
    for seed in range(FIRST_SEED, FIRST_SEED + cases(18)):
        rng, (problem, plan, planned, params, _) = random.Random(seed), random_case(seed, tmp_path)
        uncertain, risk = {i: random_spec(rng, d) for i, d in planned.items()}, F(rng.choice([5, 30, 60]), 100)
        if result := up_stnu.validate(problem, plan, uncertain=uncertain, risk=risk, **params):
            deadline = result.guaranteed_makespan
            again = up_stnu.validate(problem, plan, uncertain=uncertain, risk=risk, deadline=deadline, **params)
            assert again and again.guaranteed_makespan <= deadline and again.confidence >= 1 - risk, seed
            assert up_stnu.check(again.network), seed
            accepted += 1
    print(accepted, "accepted")
    assert accepted >= cases(18) / 4


def test_a_search_that_reaches_its_limit_says_so(monkeypatch):
    story, params = two_in_turn(), {"uncertain": "normal(10%)", "deadline": 21, "risk": 0.05}
    assert "limit" not in str(story.validate(**params)) + str(story.validate(**params).repairs())
    monkeypatch.setattr(relaxation, "MOST_ROUNDS", 0)
    result = story.validate(**params)
    assert "reached one of its limits" in str(result) and "reached its limit" in str(result.repairs())


def test_the_ranges_found_work_and_success_is_never_significantly_below_the_confidence(tmp_path, monkeypatch):
    monkeypatch.setattr(preparation, "TUNED_POINTS", 0)
    seen = Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + cases(36)):
        rng, (problem, plan, planned, params, is_valid) = random.Random(seed), random_case(seed, tmp_path)
        uncertain, risk = {i: random_spec(rng, d) for i, d in planned.items()}, F(rng.choice([5, 30, 60]), 100)
        result = up_stnu.validate(problem, plan, uncertain=uncertain, risk=risk, **params)
        if result and rng.random() < 0.6:
            deadline = result.guaranteed_makespan * F(rng.randint(95, 110), 100)
            result = up_stnu.validate(problem, plan, uncertain=uncertain, risk=risk, deadline=deadline, **params)
        seen[result.status.name] += bool(str(result))
        if not result:
            assert result.confidence is None and (result.network is None or result.chance(20).runs == 20), seed
            continue
        chance, translation = result.chance(150, seed), result.validation.translation
        seen["with failures"] += chance.estimate < 1
        successes = round(chance.estimate * chance.runs)
        assert result.confidence >= 1 - risk and stats.binom.cdf(successes, 150, float(result.confidence)) > 1e-5, seed
        ranges = {translation.trace.steps[i].instance: translation.durations[i][1:3] for i in translation.links}
        for pick in min, max, rng.choice, rng.choice:
            assert is_valid(result.execute({instance: pick(ends) for instance, ends in ranges.items()})), seed
    print(dict(seen))
    assert min(seen[kind] for kind in ("VALID", "INVALID", "with failures")) >= cases(36) / 10


def test_a_proposal_that_overspends_only_by_its_mending_is_not_made_again_and_again(tmp_path):
    problem, plan, planned, params, _ = random_case(128, tmp_path)
    uncertain = dict(zip(planned, ["triangular(2.5, 5, 7.5)", "normal(4, 0.8)"], strict=True))
    result = up_stnu.validate(problem, plan, uncertain=uncertain, risk=0.3, **params)
    assert result.guaranteed_makespan <= F("8.1856") and "limit" not in str(result)


@pytest.mark.parametrize("count", [1, 41])  # with more than 40, the ranges need not end on values
def test_a_range_that_stops_just_short_of_a_discrete_value_does_not_count_it(count):
    story, truth = Story(), stats.poisson(3).cdf(9) ** count
    for index in range(count):
        story.action(f"job{index}", (1, 20), 0, 3)
    params = {"uncertain": stats.poisson(3), "deadline": "9.9999"}
    assert truth - 1e-4 < story.validate(**params, risk=0.05).confidence <= truth
    assert not story.validate(**params, risk=0.7 * (1 - truth))
