# A radiating charge at rest is hit by a Gaussian pulse of unit impulse, centred on t = 0. In the one solution that
# does not run away, the acceleration is the mean of the force over the future, with weight exp(-lead/tau). So the
# charge starts to move before the pulse comes: compare the columns force and acceleration.
# Source: the Abraham-Lorentz equation; Rohrlich, Classical Charged Particles (1965).
title: Pre-acceleration of a charge ahead of a pulse
variables: [x]
parameters: {tau: 0.5, t0: -6}
functions:
  pulse(s): exp(-s^2)/sqrt(pi)
  # The closed form. erfcx(z) is exp(z^2)*erfc(z), by its asymptotic series where that product would overflow.
  erfcx(z): if(z < 25, exp(z^2)*erfc(z), (1 - 1/(2*z^2) + 3/(4*z^4) - 15/(8*z^6))/(z*sqrt(pi)))
  velocity(s): (erfc(-s) + exp(-s^2)*erfcx(s + 1/(2*tau)))/2
  position(s): (s*erfc(-s) + pulse(s))/2 + tau*velocity(s)
equations:
  - x'' = pulse(t) + tau*x'''
initial: {x: 0, x': 0}
time: {from: t0, to: 4}
outputs:
  force: pulse(t)
  acceleration: x''
exact:
  x: position(t) - position(t0) - velocity(t0)*(t - t0)
