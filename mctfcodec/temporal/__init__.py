"""Motion-compensated temporal filtering: schedules, and the lifting engine that runs them."""
