"""What the scenarios share: the targets, the operator's desk, the acceptance report and the soak."""
