"""What images look like: groups of similar patches, of low rank or Gaussian."""
