"""Late starts, early ends and overruns on random plans, schedules and batteries, held against independent judges."""

import random
from collections import Counter
from fractions import Fraction as F

import pytest
from unified_planning.model import StartTiming
from unified_planning.shortcuts import GE, IntType

import up_stnu
from tests.file_forms import cases
from tests.plans.inputs.test_schedule_judges import random_shop
from tests.plans.schedules import lift_and_weld, schedule_of, spans_of
from tests.plans.simulator import Simulation
from tests.plans.sketches import in_time
from tests.plans.stories import END, OVER_ALL, START, Story, relay, taxi
from tests.plans.test_law import FIRST_SEED, Case
from tests.plans.values.batteries import random_battery, works
from tests.plans.values.test_batteries import read
from up_stnu import ExecutionError
from up_stnu.network.execution import preparation
from up_stnu.network.model.distributions import observed


class World:
    """Deviates until, at some moment when the dispatcher says that it is safe, it calms down for good."""

    def __init__(self, result, rng, step, reaction=0, is_calm=False):
        translation = result.validation.translation
        self.ranges = {result.validation.steps[i].instance: translation.durations[i][1:3] for i in translation.links}
        self.dispatcher, self.rng, self.step, self.reaction = result.dispatcher(best_effort=True), rng, step, reaction
        self.now, self.starts, self.ends, self.lasted = 0, {}, {}, {}
        self.is_calm, self.deviated, self.was_unsafe = is_calm, False, False

    def within(self, lower, upper):
        between = lower + self.step * self.rng.randint(0, int((upper - lower) / self.step))
        return self.rng.choice([lower, upper, between])

    def lasts(self, instance):
        lower, upper = self.ranges[instance]
        if self.is_calm or self.rng.random() < 0.6:
            return self.within(lower, upper)
        return self.rng.choice([self.within(0, lower), upper + self.step * self.rng.randint(1, 6)])

    def calm_down(self):
        self.is_calm = True
        for instance in self.ends:
            start, (lower, upper) = self.starts[instance], self.ranges[instance]
            assert self.now - self.reaction <= start + upper, "safe while overdue"
            self.ends[instance] = start + self.within(max(lower, self.now - self.reaction - start), upper)

    def run(self):
        """Whether it was said to be safe at the end."""
        dispatcher = self.dispatcher
        for _ in range(1000):
            conflict = dispatcher.conflict
            assert dispatcher.safe == (conflict is None) and (conflict is None or (str(conflict) and conflict.steps))
            assert not (self.is_calm and conflict), conflict
            self.was_unsafe |= bool(conflict)
            if dispatcher.finished:
                return not conflict
            if self.deviated and not conflict and not self.is_calm and self.rng.random() < 0.5:
                self.calm_down()
            self.turn()
        raise AssertionError("it does not come to an end")

    def turn(self):
        dispatcher, due = self.dispatcher, self.dispatcher.next().time
        assert self.ends if due is None else due >= self.now
        done = due if due is None or self.is_calm else due + self.step * self.rng.choice([0, 0, 0, 0, 1, 2])
        first = min(self.ends, key=self.ends.get, default=None)
        is_news = first is not None and (done is None or self.ends[first] + self.reaction <= done)
        time = self.ends[first] + self.reaction if is_news else done
        if not self.is_calm and self.now + self.step < time and self.rng.random() < 0.2:
            self.now += self.step
            dispatcher.advance(self.now)
        elif is_news:
            self.now, self.lasted[first] = max(time, self.now), self.ends[first] - self.starts[first]
            dispatcher.observe(first, self.ends.pop(first))
            self.deviated |= not self.ranges[first][0] <= self.lasted[first] <= self.ranges[first][1]
        else:
            self.now, self.deviated = done, self.deviated or done > due
            for instance in dispatcher.commit(done).start:
                self.starts[instance] = done
                if instance in self.ranges:
                    self.ends[instance] = done + self.lasts(instance)


def play(result, rng, step, is_valid, seen, reaction=0):
    if result:
        world = World(result, rng, step, reaction, is_calm=True)
        assert world.run() and is_valid(world.dispatcher.executed())
        assert repr(world.dispatcher.executed()) == repr(result.execute(world.lasted))
    for _ in range(6):
        world = World(result, rng, step, reaction)
        is_safe = world.run()
        assert not is_safe or is_valid(world.dispatcher.executed())
        kind = "lost" if not is_safe else "recovered" if world.was_unsafe else "kept" if world.deviated else "calm"
        seen[kind] += 1


@pytest.fixture
def seen(monkeypatch):
    """Counts how the runs went, and requires each way to be common. Tuning a policy would take most of the time."""
    monkeypatch.setattr(preparation, "TUNED_POINTS", 0)
    yield (counts := Counter())
    print(dict(counts))
    assert min(counts[kind] for kind in ("lost", "recovered", "kept")) > counts.total() / 50


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + cases(count))


def test_random_plans(seen):
    for seed in seeds(50):
        case = Case(seed)
        result = case.validate()
        if seed % 3 == 0 or not result:
            case = Case(seed)
            uncertain = dict(zip(case.built.instances, case.specs, strict=True))
            result = up_stnu.validate(case.problem, case.plan, uncertain=uncertain, **case.params)
        if result.network is None:
            continue

        def is_valid(plan, case=case):
            return not Simulation(case.sketch, case.built.runs(plan)).fault

        reaction = result.validation.request.options.checking.reaction_time
        try:
            play(result, case.rng, in_time(case.unit if case.discrete else case.unit // 2), is_valid, seen, reaction)
        except Exception as error:
            raise AssertionError(f"UP_STNU_SEED={seed}") from error


def test_random_schedules(seen):
    for seed in seeds(40):
        shop, spans = random_shop(rng := random.Random(seed))
        problem, deadline = shop.problem(), rng.choice([None, max(end for _, end in spans.values()) + 2])
        result = up_stnu.validate(problem, schedule_of(problem, spans), deadline=deadline)
        judge = shop._replace(ranges={name: (a, b) if a == b else (0, 99) for name, (a, b) in shop.ranges.items()})

        def is_valid(schedule, judge=judge, deadline=deadline):
            run = spans_of(schedule)
            return judge.accepts(run) and (deadline is None or max(end for _, end in run.values()) <= deadline)

        try:
            result.network and play(result, rng, 1, is_valid, seen)
        except Exception as error:
            raise AssertionError(f"UP_STNU_SEED={seed}") from error


def test_random_batteries(seen, tmp_path):
    for seed in seeds(30):
        battery = random_battery(rng := random.Random(seed), in_turn=seed % 2 == 0)

        def is_valid(plan, battery=battery):
            return works(battery, [(t, d) for t, _, d in sorted(plan.timed_actions, key=lambda row: str(row[1]))])

        try:
            play(up_stnu.validate(*read(battery, tmp_path)), rng, F(1, 2), is_valid, seen)
        except Exception as error:
            raise AssertionError(f"UP_STNU_SEED={seed}") from error


def test_an_overdue_action_and_a_late_start_are_told_in_actions():
    story = taxi(35)
    dispatcher = story.validate().dispatcher(best_effort=True)
    dispatcher.advance(6)
    assert dispatcher.conflict.shortfall > 1 and "(ride) had not started by 6" in str(dispatcher.conflict)
    dispatcher.commit()
    dispatcher.advance(38)
    assert str(dispatcher.conflict).startswith("(ride) is overdue by 2")
    assert dispatcher.conflict.actions == (story["ride"],)
    assert [step.kind for step in dispatcher.conflict.steps] == ["progress", "duration", "progress"]


def test_a_chain_may_begin_at_a_hub():
    story = Story(p=True)
    for index in range(12):
        story.action(f"read{index}", (1, 3), 0, needs=[(END, story.p)])
        story.action(f"wipe{index}", (1, 3), 5, sets=[(START, story.p, False)])
    dispatcher = story.validate(deadline=7).dispatcher(best_effort=True)
    for instance in dispatcher.commit().start:
        dispatcher.observe(instance, 3)
    dispatcher.advance(5)
    late, ordering, *_ = dispatcher.conflict.steps
    assert late.cause == "a wait was not over by 5" and ordering.cause.endswith("0.001 after a wait ends")
    assert dispatcher.conflict.shortfall == F("1.001")


def test_an_early_end_can_turn_an_actions_own_events_round():
    story = Story()
    count = story.fluent("count", IntType(), 0)
    story.action("a", (4, 5), 0, adds=[(StartTiming(1), count, 1)], needs=[(END, GE(count, 1))])
    result = story.validate()
    for lasts, is_safe in (2, True), (F(1, 2), False):
        dispatcher = result.dispatcher(best_effort=True)
        dispatcher.commit()
        dispatcher.observe(story["a"], lasts)
        assert dispatcher.safe == is_safe
    assert "not ensured: (a) takes at least 1.001" in dispatcher.conflict.steps[0].cause


def test_an_overrun_gives_length_to_a_condition_that_had_none():
    story = Story(p=True)
    story.action("a", (0, 1), 0, needs=[(OVER_ALL, story.p)])
    story.at(2, story.p, False)
    result = story.validate(uncertain=observed([0] * 8 + [1, 3]), risk=0.25)
    chance = result.chance(400)
    assert result.guaranteed_makespan == 0 and result.confidence == F("0.8") and chance.low < 0.9 < chance.high
    for lasts, is_safe in (1, True), (3, False):
        dispatcher = result.dispatcher(best_effort=True)
        dispatcher.commit()
        dispatcher.observe(story["a"], lasts)
        assert dispatcher.safe == is_safe


def test_a_plan_that_ends_in_time_is_safe_however_late_that_is_learnt():
    story = taxi(99)
    dispatcher = story.validate(deadline=32, reaction_time=5).dispatcher(best_effort=True)
    dispatcher.commit()
    dispatcher.observe(story["ride"], 31)
    dispatcher.advance(1000)
    assert dispatcher.finished and dispatcher.safe


def test_it_is_prepared_once(monkeypatch):
    calls, prepare, result = [], preparation.prepare, relay().validate(deadline=9)
    monkeypatch.setattr(preparation, "prepare", lambda *args: calls.append(args) or prepare(*args))
    assert result.dispatcher(best_effort=True) is not result.dispatcher(best_effort=True) and result.chance(10)
    assert len(calls) == 1


def test_what_cannot_be_is_refused_and_changes_nothing():
    problem, lift, weld = lift_and_weld()
    dispatcher = up_stnu.validate(problem, schedule_of(problem, {"lift": (0, 4), "weld": (4, 8)})).dispatcher(True)
    with pytest.raises(ExecutionError, match="has not been started"):
        dispatcher.observe(lift, 3)
    for call in dispatcher.commit, dispatcher.advance:
        with pytest.raises(ExecutionError, match="whole number"):
            call(0.5)
    with pytest.raises(ExecutionError, match="not uncertain"):
        dispatcher.observe(weld, 3)
    assert dispatcher.commit() == (0, (lift,), ()) and dispatcher.safe
    story = Story()
    story.action("a", 1, 0, needs=[(START, story.p), (END, story.p)])
    with pytest.raises(ExecutionError, match="valid as written"):
        story.validate().dispatcher(best_effort=True)
