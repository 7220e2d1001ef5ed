"""The member files of other models, read as a state and written back."""
