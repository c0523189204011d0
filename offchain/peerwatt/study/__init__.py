"""Many runs of one scenario, side by side."""
