"""What the scenarios share: the targets, the operator's operator, the acceptance report and the soak."""
