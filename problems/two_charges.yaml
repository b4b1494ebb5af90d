# Two like charges of different mass pass each other in a plane. Each moves in the Lienard-Wiechert field of the other,
# taken where its past light cone meets the other's path; the self-force is left out. The delays are implicit, and the
# fields hold retarded accelerations. The reduction needs only positions and velocities, as in Newton's mechanics.
# Source: order reduction in retarded electrodynamics goes back to Bel and Fustero, Ann. Inst. H. Poincare 25 (1976)
# 411. The parameters are odered's own.
title: Two charges with retarded Lienard-Wiechert fields
variables: [x1, y1, x2, y2]
parameters: {c: 30, k: 1, m1: 1, m2: 2}  # k is the product of the charges, in Gaussian units
delays:
  r1: hypot(x1 - x2(t - r1), y1 - y2(t - r1))/c
  r2: hypot(x2 - x1(t - r2), y2 - y1(t - r2))/c
functions:
  # Each vector function gives the x component. Swap the two parts of every argument for the y component.
  # (X, Y) points from the source to the charge, (u, v) is a velocity and (a, b) an acceleration.
  reach(X, Y, u, v): hypot(X, Y) - (X*u + Y*v)/c
  field(X, Y, u, v, a, b): >-
    ((X - hypot(X, Y)*u/c)*(c^2 - u^2 - v^2 + X*a + Y*b) - hypot(X, Y)*reach(X, Y, u, v)*a)
    /(c^2*reach(X, Y, u, v)^3)
  # The acceleration of a unit mass under the Lorentz force of the field (E, F), with B = n x E.
  push(X, Y, u, v, E, F): >-
    k*sqrt(1 - (u^2 + v^2)/c^2)*(E*reach(X, Y, u, v)/hypot(X, Y) + (X/hypot(X, Y) - u/c)*(u*E + v*F)/c)
definitions:
  X1: x1 - x2(t - r1)
  Y1: y1 - y2(t - r1)
  Ex1: field(X1, Y1, x2'(t - r1), y2'(t - r1), x2''(t - r1), y2''(t - r1))
  Ey1: field(Y1, X1, y2'(t - r1), x2'(t - r1), y2''(t - r1), x2''(t - r1))
  X2: x2 - x1(t - r2)
  Y2: y2 - y1(t - r2)
  Ex2: field(X2, Y2, x1'(t - r2), y1'(t - r2), x1''(t - r2), y1''(t - r2))
  Ey2: field(Y2, X2, y1'(t - r2), x1'(t - r2), y1''(t - r2), x1''(t - r2))
equations:
  - m1*x1'' = push(X1, Y1, x1', y1', Ex1, Ey1)
  - m1*y1'' = push(Y1, X1, y1', x1', Ey1, Ex1)
  - m2*x2'' = push(X2, Y2, x2', y2', Ex2, Ey2)
  - m2*y2'' = push(Y2, X2, y2', x2', Ey2, Ex2)
initial: {x1: -4, y1: 1, x1': 1, y1': 0, x2: 2, y2: -0.5, x2': -0.5, y2': 0}
time: {from: 0, to: 8}
outputs:
  distance: hypot(x1 - x2, y1 - y2)
