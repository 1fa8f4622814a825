"""A task's inputs, outputs, masks and backups."""
