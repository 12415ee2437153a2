"""Every figure of speed, each beside its peer in the same run. Run it while the machine does nothing else."""
