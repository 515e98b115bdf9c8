# One orbit of a planet, with its energy
name: Kepler orbit
problem:
  equations:
    x: u
    y: v
    u: -x/r^3
    v: -y/r^3
  definitions:
    r: sqrt(x^2 + y^2)
  parameters:
    e: 0.5  # eccentricity
  initial: {x: 1 - e, y: 0, u: 0, v: sqrt((1 + e)/(1 - e))}
  observables:
    energy: (u^2 + v^2)/2 - 1/r  # stays at -1/2
time: {end: 2*pi}
