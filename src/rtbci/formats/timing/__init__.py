"""From a file's stamps and clocks to its rate, its gaps and the sample clock."""
