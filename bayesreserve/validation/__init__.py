"""Back-tests, scores and tests of assumptions."""
