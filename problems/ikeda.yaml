# Ikeda's model of a ring cavity with a nonlinear medium: x is the phase shift, r the round-trip time, and the medium
# relaxes in unit time. With a short round trip the cavity is bistable, and here it switches from near the unstable
# state x = 0 to a stable one. The reduction needs one initial value. For the chaos of long round trips, replace
# initial by history and set mu = 6, r = 1.
# Source: Ikeda and Matsumoto, Physica D 29 (1987) 223. Order reduction in nonlinear optics: Bel, Boulanger and
# Deruelle, Phys. Rev. A 37 (1988) 1563. The parameters are odered's own.
title: The Ikeda equation of an optical ring cavity, with a short round trip
variables: [x]
parameters: {mu: 2}
delays: {r: 0.2}
equations:
  - x' = -x + mu*sin(x(t - r))
initial: {x: 0.1}
time: {from: 0, to: 10}
