"""Every rewriting of a user's circuit, and simulating one."""
