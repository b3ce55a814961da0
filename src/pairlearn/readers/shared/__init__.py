"""What the readers of every family use."""
