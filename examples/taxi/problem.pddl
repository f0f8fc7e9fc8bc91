(define (problem catch-the-flight)
  (:domain taxi)
  (:init (desk-open) (at 60 (not (desk-open))))
  (:goal (checked-in)))
