"""Arrays in, arrays out. `restore.restore` and `restore.estimate` are the doors."""
