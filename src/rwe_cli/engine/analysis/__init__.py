"""What is this image, and what is its noise? Ends in one frozen `Diagnosis`."""
