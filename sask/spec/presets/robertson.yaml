# Robertson's three reactions, a very stiff system
name: Robertson
problem:
  equations:
    y1: -k1*y1 + k3*y2*y3
    y2: k1*y1 - k2*y2^2 - k3*y2*y3
    y3: k2*y2^2
  parameters: {k1: 0.04, k2: 3e7, k3: 1e4}
  initial: {y1: 1, y2: 0, y3: 0}
time: {end: 40}
