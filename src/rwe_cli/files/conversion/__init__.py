"""Converting an image to another format, and the warnings about what that loses."""
