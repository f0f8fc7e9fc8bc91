; Fuses can be mended only by the light of a match, one at a time.
(define (domain matches)
  (:requirements :typing :durative-actions :duration-inequalities)
  (:types match fuse)
  (:predicates (unlit ?m - match) (burning ?m - match) (broken ?f - fuse) (mended ?f - fuse) (hands-free))

  (:durative-action light
    :parameters (?m - match)
    :duration (= ?duration 5)
    :condition (at start (unlit ?m))
    :effect (and (at start (not (unlit ?m))) (at start (burning ?m)) (at end (not (burning ?m)))))

  (:durative-action mend
    :parameters (?f - fuse ?m - match)
    :duration (and (>= ?duration 2) (<= ?duration 3))
    :condition (and (at start (hands-free)) (at start (broken ?f)) (over all (burning ?m)))
    :effect (and (at start (not (hands-free))) (at start (not (broken ?f))) (at end (hands-free)) (at end (mended ?f)))))
