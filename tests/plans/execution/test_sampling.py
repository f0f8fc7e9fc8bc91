"""Sampled verdicts, against closed forms and a simulation that shares nothing with ours."""

import random
from fractions import Fraction as F

import numpy as np
import pytest
from scipy import stats
from unified_planning.shortcuts import BoolType

import up_stnu
from tests.engines.test_robust import solve
from tests.file_forms import cases
from tests.plans.checking.test_risk import drain
from tests.plans.schedules import lift_and_weld, schedule_of
from tests.plans.stories import END, START, Story, taxi
from tests.plans.test_law import FIRST_SEED, Case
from up_stnu import ExecutionError, InputError
from up_stnu.clock import Clock, OutOfTime
from up_stnu.network.execution import bulk, preparation
from up_stnu.network.execution.best_effort import BestEffortDispatcher
from up_stnu.network.model.distributions import observed
from up_stnu.network.repairs import relaxation
from up_stnu.plans.execution import sampling
from up_stnu.plans.execution.doubts import Doubts
from up_stnu.plans.execution.executor import Executor
from up_stnu.testing import assert_controllable

GAP = 0.001
SAMPLING = {"risk": 0.05, "proof": "sampling"}
FIVE = {"uncertain": "normal(10, 1)", "deadline": 54.25, "risk": 0.05}  # 97.1% of the runs of a chain of 5 keep it


def stages(count, width=1):
    """Each action needs all those of the stage before."""
    story, before = Story(), []
    for stage in range(count):
        done = [story.fluent(f"done_{stage}_{place}", BoolType(), False) for place in range(width)]
        for fact in done:
            story.action(f"do_{fact.name}", 10, 11 * stage, needs=before, sets=[(END, fact, True)])
        before = [(START, fact) for fact in done]
    return story


def words(result):
    return " ".join(str(result).split())


def drive(dispatcher, lasts):
    """The starts of one online execution, in which each step takes what `lasts` gives it."""
    starts, ends = {}, {}
    while not dispatcher.finished:
        due, first = dispatcher.next().time, min(ends, key=ends.get, default=None)
        if first and (due is None or ends[first] <= due):
            dispatcher.observe(first, ends.pop(first))
        else:
            started = dispatcher.commit().start
            starts |= dict.fromkeys(started, due)
            ends |= {each: due + lasts[each] for each in started if each in lasts}
    return starts


@pytest.mark.parametrize(("count", "width"), [(5, 1), (100, 1), (30, 4)])
def test_a_risk_of_5_percent_takes_what_97_percent_keep_and_not_what_94_and_a_half_do(count, width, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_WORK", 2**22)
    story, draws = stages(count, width), np.random.default_rng(0).normal(10, 2, (40_000, count, width))
    makespans = draws.max(axis=2).sum(axis=1) + GAP * (count - 1)
    easy, hard, hopeless = (
        story.validate(uncertain="normal(10, 2)", deadline=round(np.quantile(makespans, share), 2), **SAMPLING)
        for share in (0.97, 0.945, 0.9)
    )
    assert F("0.95") <= easy.confidence < F("0.97") and easy.guaranteed_makespan is None
    assert not hard and hard.confidence is None
    assert hopeless.status.name == "INVALID" and "probability of less than 95%" in words(hopeless)


def closed_form(rng, folder):
    """A problem, its plan and params, and the chance that even the best executor succeeds."""
    count, score, kind = rng.randint(2, 6), rng.uniform(0.2, 2.2), rng.randrange(4)
    if kind == 0:
        deadline = round(20 * count + 2 * score * count**0.5, 2)
        params, truth = {"uncertain": "normal(20, 2)"}, stats.norm(20 * count, 2 * count**0.5).cdf
    elif kind == 1:
        deadline = round(3 * count + score * (3 * count) ** 0.5, 2)
        params, truth = {"uncertain": stats.gamma(3)}, stats.gamma(3 * count).cdf
    elif kind == 2:  # some runs end right at the deadline
        deadline = F(count + (long := rng.randint(count // 2, count - 1)), 3) + F(count - 1, 1000)
        params, truth = {"uncertain": observed([F(1, 3), F(2, 3)])}, lambda _: stats.binom.cdf(long, count, 0.5)
    else:
        spread = round(count**0.5 / (1 + score), 2)
        uncertain = {"uncertain": f"normal(6, {spread})"}
        return *drain(folder, count), uncertain, stats.norm.cdf(count**0.5 / spread)
    story = stages(count)
    return story.problem, story.plan, params | {"deadline": deadline}, truth(float(deadline) - GAP * (count - 1))


def test_the_verdict_and_the_confidence_never_overstep_a_closed_form(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_WORK", 2**18)
    seen = set()
    for seed in range(FIRST_SEED, FIRST_SEED + cases(24)):
        monkeypatch.setattr(sampling, "SEED", (seed, 5, 6))
        problem, plan, params, truth = closed_form(rng := random.Random(seed), tmp_path)
        risk = round((1 - truth) * rng.choice([0.6, 0.97, 1.4, 1.7]), 4)
        result = up_stnu.validate(problem, plan, **params, risk=risk, proof="sampling")
        assert not result or 1 - risk - 1e-9 <= result.confidence <= truth, seed
        assert result.status.name != "INVALID" or truth < 1 - risk, seed
        seen |= {result.status.name} if "was sampled" in words(result) else set()
    assert seen == {"VALID", "INVALID", "UNKNOWN"}


def test_all_looks_together_err_once_in_a_million():
    assert sorted(set(sampling.LOOKS)) == sampling.LOOKS and 2 * len(sampling.LOOKS) * sampling.ERROR <= F(1, 10**6)
    assert len({sampling.SEED, sampling.QUICK_SEED, preparation.SEED}) == 3


def test_a_duration_that_is_rounded_onto_the_deadline_is_no_success(monkeypatch):
    """More than half of these durations are rounded to 0, but none is 0."""
    monkeypatch.setattr(sampling, "MOST_WORK", 2**14)
    result = stages(2).validate(uncertain=stats.gamma(0.01), deadline=GAP, risk=0.9, proof="sampling")
    assert not result and result.validation.odds.tally.successes == 0 and result.chance().estimate > 0.1
    assert "could be shown neither to succeed nor to fail" in words(result)


@pytest.mark.parametrize("short", ["10.123456789012345678", "1e20"])
def test_the_least_of_past_durations_is_drawn_however_many_digits_it_has(short):
    spec, deadline = observed([F(short), 2 * F(short)]), F(short) * F("9.5")  # all but 1 run in 32 keep it
    assert F("0.95") <= stages(5).validate(uncertain=spec, deadline=deadline, **SAMPLING).confidence < F(31, 32)


def test_a_replay_that_cannot_tell_counts_towards_neither_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_WORK", 2**20)
    monkeypatch.setattr("up_stnu.plans.execution.chance.judge_values", lambda *given: (np.False_, np.False_))
    monkeypatch.setattr(Doubts, "fails", lambda *given: None)
    result = up_stnu.validate(*drain(tmp_path, 2), uncertain="normal(7, 1)", **SAMPLING)
    assert result.status.name == "UNKNOWN" and result.validation.odds.tally[1:] == (0, 0)


def test_the_dispatcher_does_what_was_sampled_and_promises_no_more():
    story = stages(3, 2)
    result = story.validate(uncertain="normal(10, 2)", deadline=40, **SAMPLING)
    shared, steps = Executor(result.validation), [instance for _, instance, _ in story.timed]
    runs = next(bulk.simulate(shared.prepared.policy, shared.durations, 20, 0, Clock()))
    for lasts, times in zip(runs.durations.T.tolist(), runs.times.T.tolist(), strict=True):
        dispatcher = result.dispatcher(best_effort=True)
        assert not dispatcher.safe and dispatcher.conflict
        starts = drive(dispatcher, {step: F(t, runs.policy.scale) for step, t in zip(steps, lasts, strict=True)})
        rows = [shared.prepared.net.index[shared.translation.ends_of(step)[0]] for step in range(6)]
        assert [starts[step] * runs.policy.scale for step in steps] == [times[row] for row in rows]
        assert dispatcher.safe == (max(times) <= 40 * runs.policy.scale)


def test_random_runs_in_bulk_are_the_dispatchers(monkeypatch):
    monkeypatch.setattr(preparation, "TUNED_POINTS", 0)
    for seed in range(FIRST_SEED, FIRST_SEED + cases(5)):
        case = Case(seed)
        result = up_stnu.validate(case.problem, case.plan, **case.params, uncertain="normal(50%)", deadline=1, risk=0.4)
        if result.network:
            shared = Executor(result.validation)
            prepared, net = shared.prepared._replace(plans_again=False), shared.prepared.net
            policy, durations, times = next(bulk.simulate(prepared.policy, shared.durations, 3, seed, Clock()))
            for lasts, expected in zip(durations.T.tolist(), times.T.tolist(), strict=True):
                given = {net.points[end]: F(t, policy.scale) for end, t in zip(net.contingents, lasts, strict=True)}
                happened = BestEffortDispatcher(prepared).run(given)
                assert [happened[point] * policy.scale for point in net.points] == expected, seed


def test_tuning_may_take_the_last_bound_from_a_rule(monkeypatch):
    monkeypatch.setattr(preparation, "SAMPLES", 100)
    monkeypatch.setattr(preparation, "TUNED_POINTS", 12)
    case, params = Case(350), {"uncertain": "95%", "risk": 0.05, "deadline": "10"}
    assert "quick estimate" in words(up_stnu.validate(case.problem, case.plan, **case.params | params))


@pytest.mark.parametrize("spec", ["normal(10, 1)", "lognormal(50%)", (5, 15), observed([*[9] * 98, 12, 30])])
def test_ranges_that_only_just_fit_are_still_a_guarantee(spec):
    story, params = stages(4), {"uncertain": {"do_done_0_0": "normal(10, 3)", "*": spec}, "risk": 0.05}
    params["deadline"] = story.validate(**params).guaranteed_makespan
    assert story.validate(**params, proof="sampling").guaranteed_makespan <= params["deadline"]


def test_no_linear_program_is_run_where_no_ranges_can_fit(monkeypatch):
    monkeypatch.delattr(relaxation, "propose")
    assert stages(20).validate(uncertain="normal(10, 1)", deadline=253, **SAMPLING)  # ranges would need 256.1


@pytest.mark.filterwarnings("ignore:We cannot establish", "ignore::ResourceWarning")
def test_a_robust_planner_takes_a_sampled_verdict():
    problem = stages(5).problem
    problem.add_goal(problem.fluent("done_4_0"))
    found = solve(problem, **FIVE, proof="sampling")
    assert found.plan and "VALID: by sampling" in found.log_messages[-1].message


def test_a_schedule_in_discrete_time():
    problem, *_ = lift_and_weld()
    schedule = schedule_of(problem, {"lift": (0, 4), "weld": (4, 8)})
    kept = sum(lift + weld <= 11 for lift in range(1, 8) for weld in range(1, 8)) / 49
    for risk, status in (0.15, "VALID"), (0.1, "INVALID"):
        result = up_stnu.validate(problem, schedule, uncertain=(1, 7), deadline=11, risk=risk, proof="sampling")
        assert result.status.name == status and "was sampled" in words(result) and (result.confidence or 0) <= kept


def test_without_a_risk_nothing_is_sampled():
    assert str(taxi(20).validate(proof="sampling")) == str(taxi(20).validate())


def test_what_needs_ranges_is_not_on_offer(tmp_path):
    story = stages(5)
    result = assert_controllable(story.problem, story.plan, **FIVE, proof="sampling")
    assert words(result).startswith("VALID: by sampling, the plan succeeds within the deadline of 54.25 with a prob")
    assert result == story.validate(**FIVE, proof="sampling") and result.reason is None
    assert {result.guaranteed_makespan, result.conflict, result.margin(), result.fixed_schedule()} == {None}
    assert result.slack(story["do_done_0_0"]) is None and not result.conflicts()
    assert result.repairs().reason == "the plan needs none" and result.chance().low > 0.95
    for needs_ranges in result.execute, result.simulate, result.dispatcher, result.strategy:
        with pytest.raises(ExecutionError, match=r"sampled runs.*best_effort=True"):
            needs_ranges()
    page = result._repr_html_()
    assert "by sampling" in page and "becomes VALID" not in page and "fails even" not in page


def test_without_ranges_the_default_says_so_and_estimates_only_when_printed(monkeypatch):
    story = stages(5)
    with monkeypatch.context() as patch:
        patch.delattr(sampling, "_tallies")
        result = story.validate(**FIVE)
        assert repr(result) == "<StnuResult INVALID: no ranges with a probability of 95% were found to fit>"
    assert "can miss" not in words(result) and "of 1,000 runs. That looks like enough" in words(result)
    assert 'proof="sampling"' in words(result) and "quick estimate" in result._repr_html_()
    for params in {"deadline": 49}, {"deadline": 60, "risk": 1e-9}:  # too late, and too rare to be shown
        report = words(story.validate(**FIVE | params))
        assert "quick estimate" in report and "sampling" not in report


def test_an_estimate_that_falls_short_names_a_risk_that_sampling_can_show():
    story, params = stages(5), FIVE | {"deadline": 52}  # 81.4% of the runs keep it
    risk = float(words(story.validate(**params)).partition("enough for a risk of ")[2].partition(":")[0])
    assert 0.186 < risk < 0.25
    assert story.validate(**params | {"risk": risk}, proof="sampling") and not story.validate(**params | {"risk": risk})


def test_a_time_out_while_sampling_is_unknown(monkeypatch):
    def run_out(*given):
        raise OutOfTime

    monkeypatch.setattr(sampling, "execute", run_out)
    result = stages(5).validate(**FIVE, proof="sampling", timeout=60)
    assert words(result).startswith("UNKNOWN: the time-out of 60 s ran out, and sampling cannot tell")
    assert "quick estimate" not in words(stages(5).validate(**FIVE))


def test_a_proof_that_there_is_not():
    with pytest.raises(InputError, match=r"proof.*sampling"):
        taxi(20).validate(proof="sample")
