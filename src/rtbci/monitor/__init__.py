"""The monitor page and its server. It needs the wire and nothing else."""
