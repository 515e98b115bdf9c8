# Three interacting modes, whose paths are sensitive to the start
name: Kraichnan-Orszag
problem:
  equations:
    x: y*z
    y: x*z
    z: -2*x*y
  initial: {x: 1, y: 2, z: -3}
time: {end: 20}
