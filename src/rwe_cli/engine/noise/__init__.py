"""What is the noise of this image? The fits, the net's survey and the routes."""
