"""A seeded search for wrong numbers: random models, each put to every method, to its twins and to a plain simulation.

    PYTHONPATH=tests python -m cross_check --models 5000 --first 1000000
    PYTHONPATH=tests python -m cross_check --models 1 --first 1000417 --verbose

To add a kind of model, add a module to `kinds/` with a number `SHARE`, its weight among the kinds, and a function
`examine(random, exam)`. That draws one model from the generator `random`, and puts it to the `Examination`.
"""
