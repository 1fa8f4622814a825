"""The prior for stacks: motion, and the matching and shrinkage of tubes of patches."""
