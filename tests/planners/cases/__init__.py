"""What the contract suite needs of each problem, in a module with the name of its package.

`generate(random)` gives a small input from a NumPy generator. Most have a plan, and some a fractional LP.
`holds(instance, plan, optimum)` asserts the theorem of `plan.algorithm`, given the exact optimum.
`brute_force(instance)`, if present, gives the optimum, or None for no plan, without the project's code.
`SEEDS`, if present, is the number of inputs to try.
`ALWAYS_OPTIMAL`, if true, says that `approx` proves its answer optimal on every input.
`applies(instance, algorithm)`, if present, says whether that algorithm takes the input.
"""
