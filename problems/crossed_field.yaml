# A relativistic charge runs head-on into a constant crossed field: E along x and B along y, of equal strength. Here t
# is proper time, c = 1, and ux and uz are parts of the four-velocity. The Lorentz force alone conserves the light-front
# momentum gamma - uz, so all of its fall is radiation reaction. The series in tau that begins with the Landau-Lifshitz
# equation diverges in this field; the reduction is the solution that its resummation aims at.
# Source: Ekman, Heinzl and Ilderton, "Reduction of order, resummation and radiation reaction", arXiv 2105.01640,
# for the setting and the divergence. The parameters are odered's own.
title: Lorentz-Dirac motion in a constant crossed field
variables: [ux, uz]
parameters: {tau: 0.05, E: 1}
definitions:
  gamma: sqrt(1 + ux^2 + uz^2)
  a2: gamma'^2 - ux'^2 - uz'^2
equations:
  - ux' = E*(gamma - uz) + tau*(ux'' + a2*ux)
  - uz' = E*ux + tau*(uz'' + a2*uz)
initial: {ux: 0, uz: -3}
time: {from: 0, to: 3}
outputs: {light_front: gamma - uz}
