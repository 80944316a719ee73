"""What gets timed. Each runs in a process of its own, most in the peers' environment."""
