"""The replication of Lu, Maggioni and Tang."""
