"""Real database servers, started on loopback for the tests alone."""
