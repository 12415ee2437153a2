"""The driftmeans service. Its public face is the HTTP API and the command line, not these modules."""
