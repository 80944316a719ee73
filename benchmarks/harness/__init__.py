"""What the rows share: inputs, processes, checks and the table."""
