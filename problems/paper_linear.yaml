# The simplest singular equation. Of its two modes one decays and one runs away; the reduction x' = -a*x keeps the
# first, so one initial value is enough.
# Source: Aguirregabiria, Bel, Hernandez and Rivas, arXiv physics/9810015, first example, with its settings.
# It fails --strict and check: the paper's iteration has a relative bias near 1e-5 here. --method auto passes both.
title: The paper's linear example, by the paper's method
variables: [x]
parameters:
  a0: 1
  eps: 0.1
  x0: 1
  a: 2*a0/(1 + sqrt(1 + 4*a0*eps))  # the root of a = a0 - eps*a^2 that stays finite as eps goes to 0
equations:
  - x' = -a0*x + eps*x''
zeroth_order:
  - x' = -a0*x
initial: {x: x0}
time: {from: 0, to: 5}
tolerances: {rtol: 1e-10, atol: 1e-10, accuracy: 1e-8}
solver: {method: dop853, maxiter: 100, first_step: 0.1, max_step: 1}
exact: {x: x0*exp(-a*t)}
