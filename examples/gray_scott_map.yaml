# Which pattern grows from one noisy drop, over a map of feed and kill rates.
name: Gray-Scott patterns
problem:
  preset: gray_scott
  domain:
    x: {interval: [0, 1], points: 96}
    y: {interval: [0, 1], points: 96}
time: {end: 1500, outputs: 4}
solver: {rtol: 1.0e-3, atol: 1.0e-5}
sweep:
  vary:
    feed: [0.026, 0.032, 0.038]
    kill: [0.055, 0.058, 0.061]
reference: none
