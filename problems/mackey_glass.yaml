# The density of blood cells whose production answers to the density a time r earlier. It has a history, so it is a
# plain delay equation and nothing is reduced. The motion is chaotic, and much longer runs cannot meet the tolerance.
# Source: Mackey and Glass, Science 197 (1977) 287, with the values that are usual in benchmarks.
title: The Mackey-Glass equation, a plain delay equation
variables: [x]
parameters: {beta: 0.2, gamma: 0.1, n: 10}
delays: {r: 17}
equations:
  - x' = beta*x(t - r)/(1 + x(t - r)^n) - gamma*x
history: {x: 1.2}
time: {from: 0, to: 300}
