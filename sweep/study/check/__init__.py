"""Fourth stage: candidates against their data and each other. Those that can run make the `Plan`."""
