# The Van der Pol oscillator, stiff for large mu
name: Van der Pol
problem:
  equations:
    x: v
    v: mu*(1 - x^2)*v - x
  parameters: {mu: 1}
  initial: {x: 2, v: 0}
time: {end: 20}
