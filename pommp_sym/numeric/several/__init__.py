"""Independent processes that one investigation restarts: Buckman and Miller's problem."""
