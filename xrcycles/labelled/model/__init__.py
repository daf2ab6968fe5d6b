"""The model: `models` makes a Dataset of it and back, and `model_formats` reads each release's."""
