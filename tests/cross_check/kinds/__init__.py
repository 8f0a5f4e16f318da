"""One module for each kind of model. Each has `SHARE` and `examine(random, exam)`."""
