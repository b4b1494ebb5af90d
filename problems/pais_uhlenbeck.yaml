# An oscillator with the Lagrangian (x'^2 - omega^2*x^2 - eps*x''^2)/2, the usual model of higher-derivative theories.
# Its second mode oscillates near 1/sqrt(eps) and carries negative energy. The reduction keeps the slow mode alone,
# and exists until the two frequencies meet at eps*omega^2 = 1/4.
# Source: the Pais-Uhlenbeck oscillator, as reviewed by Pavsic, arXiv 1607.06589.
title: The Pais-Uhlenbeck oscillator without its ghost mode
variables: [x]
parameters:
  eps: 0.1
  omega: 1
  x0: 1
  v0: 0
  slow: omega*sqrt(2/(1 + sqrt(1 - 4*eps*omega^2)))  # the smaller root of slow^2 = omega^2 + eps*slow^4
equations:
  - x'' = -omega^2*x - eps*x''''
initial: {x: x0, x': v0}
time: {from: 0, to: 20}
exact: {x: x0*cos(slow*t) + v0*sin(slow*t)/slow}
