"""What each analysis learns for the next: adaptive inflation, and biases."""
