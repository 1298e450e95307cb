"""`lab train`. Read train.py first: it has the steps of a whole training.

Each model has a file with its examples (`make_shard`), its network and its loss (`fit`). The examples are
made from the scenes of `sources`, and the hyperparameters are in recipes.py.
"""
