from tests.file_forms import save
from up_stnu import read_problem


def read(folder, domain, problem, **options):
    return read_problem(save(folder, domain, "d.pddl"), save(folder, problem, "p.pddl"), **options)


# Some of everything that the reader takes.
RICH_DOMAIN = """(define (domain port)
  (:requirements :adl :fluents :durative-actions :constraints :preferences :time)
  (:types ship crane - machine ferry - ship ferry - place quay - place crate)
  (:constants dock - quay)
  (:predicates (at ?x - (either ship crate) ?p - place) (busy ?m - machine) (calm) (idle))
  (:functions (fuel ?s - ship) (total-cost) - number (home ?s - ship) - place (depth ?p - place))
  (:constraints (forall (?s - ship) (always (>= (fuel ?s) 0))))
  (:derived (idle) (not (exists (?m - machine) (busy ?m))))
  (:durative-action sail :parameters (?s - ship ?from ?to - place)
    :duration (and (>= ?duration (/ (depth ?to) 2)) (at end (<= ?duration 20)))
    :condition (and (at start (at ?s ?from)) (over all (or (calm) (not (= ?to (home ?s)))))
                    (preference early (at end (idle))) (forall (?c - crane) (at start (imply (busy ?c) (calm)))))
    :effect (and (at start (not (at ?s ?from))) (at end (and (at ?s ?to) (assign (home ?s) ?to)))
                 (decrease (fuel ?s) (* #t 1.5)) (at end (increase (total-cost) (* 2 ?duration)))
                 (when (at start (calm)) (at end (scale-up (depth (home ?s)) (- 2))))))
  (:action stow :parameters (?x - (either ship crate)) :precondition (at ?x dock)
    :effect (forall (?s - ship) (when (< (fuel ?s) (+ 1 2 3)) (assign (home ?s) undefined))))
  (:process tide :parameters (?p - place) :precondition (calm) :effect (increase (depth ?p) #t))
  (:event storm :parameters () :precondition (> (depth dock) 9) :effect (not (calm))))
"""
RICH_PROBLEM = """(define (problem monday) (:domain port)
  (:objects tug - ship swan - ferry lift - crane box - crate pier - quay)
  (:init (at tug dock) (at box swan) (not (busy lift)) (= (fuel tug) 12.5) (= (home tug) dock) (= (total-cost) 0)
         (= (depth pier) (/ 7 2)) (at 5 (calm)) (at 9.5 (not (calm))) (at 12 (= (fuel tug) 3)))
  (:goal (and (at tug pier) (preference tidy (idle)) (forall (?c - crate) (exists (?p - place) (at ?c ?p)))))
  (:constraints (and (within 30 (at tug pier)) (hold-during 1 2 (calm)) (at end (calm))
                     (sometime-before (calm) (idle)) (preference once (at-most-once (calm)))))
  (:metric minimize (+ (total-cost) (* 4 (total-time)))))
"""
