# A driven oscillator in a double well
name: Duffing
problem:
  equations:
    x: v
    v: -delta*v - alpha*x - beta*x^3 + F*cos(omega*t)
  parameters: {delta: 0.3, alpha: -1, beta: 1, F: 0.28, omega: 1.2}
  initial: {x: 1, v: 0}
time: {end: 40}
