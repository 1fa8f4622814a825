"""The front end for real sensors: shot noise, spots, and noise that fits no model."""
