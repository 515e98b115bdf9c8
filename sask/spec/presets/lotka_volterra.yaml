# Prey and predators, whose numbers cycle
name: Lotka-Volterra
problem:
  equations:
    x: alpha*x - beta*x*y  # prey
    y: delta*x*y - gamma*y  # predators
  parameters: {alpha: 1.1, beta: 0.4, delta: 0.1, gamma: 0.4}
  initial: {x: 10, y: 5}
time: {end: 20}
