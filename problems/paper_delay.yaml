# A delay equation with an initial value in place of a history. Its reduction is x' = -k*x, where k is the smaller
# root of k = a*exp(k*r), or -W(-a*r)/r with Lambert's W. It exists while a*r < 1/e.
# Source: Aguirregabiria, Bel, Hernandez and Rivas, arXiv physics/9810015, third example, with its settings.
# It fails --strict and check: the paper's iteration has a relative bias near 5e-4 here. --method auto passes both.
title: The paper's delay example, by the paper's method
variables: [x]
parameters: {a: 1, x0: 1}
delays: {r: 0.3}
functions:
  newton(k): k - (k - a*exp(k*r))/(1 - a*r*exp(k*r))
definitions:
  # The guess is exact at r = 0 and at a*r = 1/e, and three Newton steps bring it to rounding level in between.
  guess: a*exp(1)/(1 + (exp(1) - 1)*sqrt(1 - exp(1)*a*r))
  rate: newton(newton(newton(guess)))
equations:
  - x' = -a*x(t - r)
zeroth_order:
  - x' = -a*x
initial: {x: x0}
time: {from: 0, to: 5}
tolerances: {rtol: 1e-10, atol: 1e-10, accuracy: 1e-8}
solver: {method: dop853, maxiter: 100, first_step: 0.1, max_step: 1}
exact: {x: x0*exp(-rate*t)}
