"""Many evaluations at once: subjects by graphs by a sweep of settings."""
