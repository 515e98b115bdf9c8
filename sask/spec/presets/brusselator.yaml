# An oscillating chemical reaction
name: Brusselator
problem:
  equations:
    x: A + x^2*y - (B + 1)*x
    y: B*x - x^2*y
  parameters: {A: 1, B: 3}  # it oscillates where B > 1 + A^2
  initial: {x: 1.5, y: 3}
time: {end: 20}
