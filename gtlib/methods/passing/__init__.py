"""Message passing: each sample's chance and load, under a model in which any pool may be wrong.

`model.py` states the model. `expectation.py` and `belief.py` are two ways to approximate its
posterior, `scoring.py` compares their answers, and `decoder.py` runs them until one answer recurs.
"""
