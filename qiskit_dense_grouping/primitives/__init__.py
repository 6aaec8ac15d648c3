"""One adapter for each kind of primitive: tasks go in, and their data come out."""
