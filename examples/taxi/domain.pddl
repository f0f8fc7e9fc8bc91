; Pack, ride to the airport, and check in before the desk closes.
(define (domain taxi)
  (:requirements :durative-actions :duration-inequalities :timed-initial-literals)
  (:predicates (packed) (at-airport) (desk-open) (checked-in))

  (:durative-action pack
    :parameters ()
    :duration (and (>= ?duration 10) (<= ?duration 20))
    :condition (and)
    :effect (at end (packed)))

  (:durative-action ride
    :parameters ()
    :duration (and (>= ?duration 15) (<= ?duration 30))
    :condition (at start (packed))
    :effect (at end (at-airport)))

  (:durative-action check-in
    :parameters ()
    :duration (= ?duration 5)
    :condition (and (at start (at-airport)) (over all (desk-open)))
    :effect (at end (checked-in))))
