"""The committed reference results, their page, and the figures that the docs quote from them."""
