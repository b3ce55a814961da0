"""Real data from packages on PyPI, fitted with no options. The data are not ours to ship."""
