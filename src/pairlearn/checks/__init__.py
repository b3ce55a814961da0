"""Reasons not to believe a fit. Each check has a verdict, and says what it found."""
