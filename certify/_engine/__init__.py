"""The numerical engine: many linear systems with one sparsity pattern, each with an error bound.

`evaluation.py` (a policy's value), `optimum.py` (the best value) and `sensitivity.py` (gradients)
are the ways in. `docs/engine.md` gives the methods and why their bounds hold.
"""
