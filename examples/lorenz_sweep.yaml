# The Lorenz system from gentle, steady convection past the onset of chaos (rho > 24.74).
name: Lorenz, 200 values of rho
problem:
  equations:
    x: sigma*(y - x)
    y: x*(rho - z) - y
    z: x*y - beta*z
  parameters: {sigma: 10, rho: 28, beta: 8/3}
  initial: {x: 1, y: 0, z: 0}
time: {end: 3, outputs: 301}
solver: {method: sask, rtol: 1e-8}
sweep:
  vary:
    rho: {from: 2, to: 28, count: 200}
