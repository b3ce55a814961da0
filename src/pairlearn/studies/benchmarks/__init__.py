"""Speed and memory, measured beside the peers. Nothing else in the package needs them."""
