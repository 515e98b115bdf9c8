# How much of a catalyst pellet is put to use, as its reaction outruns diffusion.
# The effectiveness is the mean rate in the sphere over the rate at its surface. With K = 0 it would be
# 3*(phi*coth(phi) - 1)/phi^2.
name: Effectiveness of a catalyst pellet
problem:
  preset: catalyst_pellet
  parameters: {K: 2}
  domain:
    x: {interval: [0, 1], points: 49}
time: {end: 3, outputs: 4}
solver: {rtol: 1.0e-6, atol: 1.0e-8}
sweep:
  vary:
    phi: {from: 0.3, to: 30, count: 40, scale: log}
measures:
  effectiveness: {mean: mean(3*x^2*rate)/phi^2, from: 2.9}
