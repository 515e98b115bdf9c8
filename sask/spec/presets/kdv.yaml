# A solitary wave of the Korteweg-de Vries equation
name: Korteweg-de Vries
problem:
  equations:
    u: -beta/2*dx(u^2) - mu*u_xxx  # in conservation form
  parameters:
    c: 0.5  # the wave's speed
    beta: 3
    mu: 9
  initial:
    u: 3*c/beta*sech(sqrt(c/mu)/2*x)^2
  domain:
    x: {interval: [-45, 45], points: 100}
  # The wave on an endless line. It stands for the periodic one while its tail at the ends is under a thousandth
  # of its height; after that the division leaves it undefined. Remove it if you change the equation or the start.
  exact:
    u: 3*c/beta*sech(sqrt(c/mu)/2*(x - c*t))^2 / (sqrt(c/mu)/2*(45 - abs(c*t)) > asech(sqrt(0.001)))
time: {end: 10}
