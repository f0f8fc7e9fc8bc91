// Follows a strategy file online, with nothing but Node.js. The robot is simulated, and so is the clock.
//
//     node executive.mjs STRATEGY.json [DURATION]...
//
// The durations are those of the uncertain steps, in the file's order. One that is left out takes its longest.

import { readFileSync } from "node:fs";

// Exact numbers, as [numerator, denominator]. With doubles, two events that must be 0.001 apart might not be.
const gcd = (a, b) => (b ? gcd(b, a % b) : a);
const ratio = (n, d) => [n / gcd(n, d), d / gcd(n, d)];
const plus = ([a, b], [c, d]) => ratio(a * d + c * b, b * d);
const isBefore = ([a, b], [c, d]) => a * d < c * b;
const sooner = (x, y) => (isBefore(y, x) ? y : x);
const later = (x, y) => (isBefore(x, y) ? y : x);

function number(text) {
  const [above, below = "1"] = text.split("/");
  const [whole, decimals = ""] = above.split(".");
  return ratio(BigInt(whole + decimals), BigInt(below) * 10n ** BigInt(decimals.length));
}

function shown([n, d]) {
  const text = String(Number(n) / Number(d));
  return /^[\d.]+$/.test(text) && String(number(text)) === String([n, d]) ? text : `${n}/${d}`;
}

function fail(message) {
  console.error(message);
  process.exit(2);
}

const log = (time, what, step) => console.log(shown(time).padEnd(7), what.padEnd(6), step.action);

/** The executive. It learns how long a step takes only when the step has ended. */
class Executive {
  constructor(strategy) {
    this.events = strategy.events;
    this.known = []; // by event: when it became known
  }

  /** The next event to carry out and its time, unless an end is reported first; or null if it can only wait. */
  next(now) {
    let best = null;
    this.events.forEach((event, index) => {
      const due = event.observed || this.known[index] ? null : this.due(event);
      if (due && (!best || isBefore(later(due, now), best.time))) best = { index, time: later(due, now) };
    });
    return best;
  }

  due({ release, after, waits }) {
    const { known } = this;
    if (after.some(({ event }) => !known[event]) || waits.some(({ since }) => !known[since])) return null;
    const bounds = after.map(({ event, lag }) => plus(known[event], number(lag)));
    for (const { event, since, lag } of waits) {
      const expiry = plus(known[since], number(lag));
      bounds.push(known[event] ? sooner(known[event], expiry) : expiry);
    }
    return bounds.reduce(later, number(release));
  }
}

/** The world: it starts what the executive says, and reports each uncertain end after the reaction time. */
function run(strategy, durations) {
  const executive = new Executive(strategy);
  const uncertain = strategy.steps.filter((step) => strategy.events[step.end].observed);
  if (durations.length > uncertain.length)
    fail(`Too many durations. The uncertain steps are: ${uncertain.map((step) => step.action).join(", ") || "none"}`);
  const takes = new Map(uncertain.map((step, place) => [step, number(durations[place] ?? step.duration.max)]));
  const reports = [];
  let now = number("0");
  for (;;) {
    reports.sort((x, y) => isBefore(y.time, x.time) - isBefore(x.time, y.time));
    const decision = executive.next(now);
    const next = reports.length && !(decision && isBefore(decision.time, reports[0].time)) ? reports.shift() : decision;
    if (!next) return;
    now = executive.known[next.index] = next.time;
    for (const step of strategy.steps) {
      if (step.start === next.index) log(now, "start", step);
      if (step.end === next.index) log(next.ended ?? now, "end", step);
      if (step.start === next.index && takes.has(step)) {
        const ended = plus(now, takes.get(step));
        reports.push({ index: step.end, ended, time: plus(ended, number(strategy.reaction_time)) });
      }
    }
  }
}

const [file, ...durations] = process.argv.slice(2);
if (!file) fail("Usage: node executive.mjs STRATEGY.json [DURATION]...");
const strategy = JSON.parse(readFileSync(file, "utf8"));
if (strategy.format !== "up-stnu-strategy" || strategy.version !== 1) fail(`${file} is no strategy of version 1`);
run(strategy, durations);
