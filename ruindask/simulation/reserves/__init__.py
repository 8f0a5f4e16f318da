"""The risk of reserves under each model, and the resampling that one of them needs."""
