"""The driftmeans service. Its public face is the HTTP API, the command line and `client`, not the other modules."""
