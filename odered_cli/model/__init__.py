"""A problem's equations in one intermediate form, `graph.Node`, and the passes over it.

`lowering` makes the form from syntax trees, with the rewrites of `algebra`, `products` and `angles`. `derivatives`,
`series`, `rounding` and `enclosures` are passes.
`build` runs them, and gives the `Model`: the routines that the solvers call, and the tables that describe their
inputs. Imports `problem` alone.
"""
