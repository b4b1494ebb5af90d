# A radiating charge is fired at four like charges fixed at (+-1, +-1), in units where e^2/m = 1. It bounces three
# times inside the square and leaves with 17 % less speed. The term in tau makes the equation third order, with
# runaways; the reduction needs only a position and a velocity. The scattering is chaotic: this orbit magnifies a
# change at the start about 10,000 times.
# Source: Aguirregabiria, Bel, Hernandez and Rivas, arXiv physics/9810015, second example. The paper gives no
# parameters or initial values, so these are odered's own.
title: Abraham-Lorentz scattering by four fixed charges
variables: [x, y]
parameters: {tau: 0.02}
functions:
  # The field along u of a charge at the origin, and of all four. By symmetry, square(y, x) is the field along y.
  coulomb(u, v): u/(u^2 + v^2)^(3/2)
  square(u, v): coulomb(u - 1, v - 1) + coulomb(u - 1, v + 1) + coulomb(u + 1, v - 1) + coulomb(u + 1, v + 1)
equations:
  - x'' = square(x, y) + tau*x'''
  - y'' = square(y, x) + tau*y'''
initial: {x: -2.9, y: 0.7, x': 2.58, y': -1.26}
time: {from: 0, to: 20, every: 0.02}
events:
  escape: {when: sqrt(x^2 + y^2) - 3, direction: rising, stop: true}
outputs: {speed: sqrt(x'^2 + y'^2)}
