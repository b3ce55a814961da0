"""From frames to normal equations, which add: steps, schemes, assembly and its fast paths."""
