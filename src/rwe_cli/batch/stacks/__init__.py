"""The loop over the blocks of a stack, with its sources and its sinks. An image is one block."""
