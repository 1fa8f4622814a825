"""What denoising an image would gain and lose, measured without ground truth."""
