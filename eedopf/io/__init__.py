"""Files and nets to the model and back."""
