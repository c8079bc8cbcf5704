"""Statistical catch-at-age, catch-at-size and age-size assessments."""
