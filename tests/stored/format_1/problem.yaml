format: 1
title: A delay equation whose solution is cos(w*t)
variables: [x]
parameters: {w: pi/2}
delays: {r: 1}
equations:
  - x' = -w*x(t - r)
history: {x: cos(w*t)}
time: {from: 0, to: 2.5, every: 0.25}
tolerances: {rtol: 1e-8}
events:
  zero: {when: x, direction: either, stop: false}
outputs: {square: x^2}
exact: {x: cos(w*t)}
