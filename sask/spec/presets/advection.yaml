# A wave carried along a periodic interval without changing shape
name: Advection
problem:
  equations:
    u: -c*u_x
  parameters:
    c: 1  # speed
  initial:
    u: 0.2 + sin(cos(4*pi*x))
  domain:
    x: {interval: [0, 1], points: 32}
  exact:  # remove this if you change the equation or the start
    u: 0.2 + sin(cos(4*pi*(x - c*t)))
time: {end: 10}
