# A flat universe under the Lagrangian R + R^2/(6*M^2), with a cosmological constant and a fluid of pressure w*rho, in
# units where 8*pi*G = 1. The R^2 term makes Friedmann's equation third order in the scale factor a, and adds a mode
# that oscillates at frequency M. The reduction drops that mode and is first order again. The column excess is the
# relative change in H^2 from Einstein's theory. It is a small difference, below 1e-3, so ten digits of it would take
# thirteen of a'. The slope of a step's polynomial holds only twelve, so the run warns that excess has nine.
# Source: order reduction for such theories is in Bel and Sirousse-Zia, Phys. Rev. D 32 (1985) 3128, and Parker and
# Simon, Phys. Rev. D 47 (1993) 1339. The parameters are odered's own.
title: Friedmann's equation with a quadratic curvature correction
variables: [a]
parameters: {M: 50, rho0: 3, Lambda: 0.1, w: 0}
definitions:
  H: a'/a
  einstein: (rho0/a^(3*(1 + w)) + Lambda)/3
equations:
  - a' = a*sqrt(einstein - (2*H*H'' + 6*H^2*H' - H'^2)/M^2)
zeroth_order:
  - a' = a*sqrt(einstein)
initial: {a: 1}
time: {from: 0, to: 10}
outputs:
  hubble: H
  excess: H^2/einstein - 1
