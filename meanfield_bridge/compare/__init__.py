"""Sets theory beside measurement: verdicts and the regime."""
