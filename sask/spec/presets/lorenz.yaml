# Lorenz's model of convection, chaotic at these values
name: Lorenz
problem:
  equations:
    x: sigma*(y - x)
    y: x*(rho - z) - y
    z: x*y - beta*z
  parameters: {sigma: 10, rho: 28, beta: 8/3}
  initial: {x: 1, y: 0, z: 0}
time: {end: 10}
