# A PDE of your own: give a domain, and write derivatives as u_x, u_xx, ... or dx(expression).
# Here, Kuramoto and Sivashinsky's model of a flame front, which wrinkles into cells that merge and split.
name: Kuramoto-Sivashinsky flame front
problem:
  domain:
    x: {interval: [0, 32*pi], points: 256}
  equations:
    u: -dx(u^2)/2 - u_xx - u_xxxx
  initial:
    u: cos(x/16)*(1 + sin(x/16))
time: {end: 80, outputs: 241}
