"""The long fault tests behind `make soak`: the simulation, and real daemons on both brokers. Linux only."""
