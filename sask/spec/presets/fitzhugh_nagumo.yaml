# A neuron that fires under a steady current
name: FitzHugh-Nagumo
problem:
  equations:
    v: v - v^3/3 - w + I  # voltage
    w: epsilon*(v + a - b*w)  # recovery
  parameters: {I: 0.5, a: 0.7, b: 0.8, epsilon: 0.08}
  initial: {v: -1, w: 1}
time: {end: 100}
