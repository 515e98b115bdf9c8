# One nonlinear equation with a closed form
name: Cosine
problem:
  equations:
    x: -a*cos(x)^2
  parameters:
    a: 0.5
  initial:
    x: pi/4
  exact:  # remove this if you change the equation or the start
    x: atan(1 - a*t)
time: {end: 20}
