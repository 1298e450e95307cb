"""The benchmark: latency, throughput, soak and start-up."""
