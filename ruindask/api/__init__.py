"""The public verbs. Each writes a job, or takes one, and runs it."""
