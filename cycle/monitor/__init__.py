"""What the operator is told: the log, health, status, alerts and metrics."""
