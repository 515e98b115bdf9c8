# Which solver buys the most accuracy for its cost? A sweep over whole solvers answers that in one job.
# The problem has a known solution, a spiral onto the unit circle, so every error is measured against the truth.
name: Three solvers on a limit cycle
problem:
  equations:
    x: x*(1 - x^2 - y^2) - y
    y: y*(1 - x^2 - y^2) + x
  initial: {x: 0.1, y: 0}
  definitions:
    r: 1/sqrt(1 + 99*exp(-2*t))
  exact: {x: r*cos(t), y: r*sin(t)}
time: {end: 20}
reference: none
sweep:
  vary:
    solver:
      - {method: rk4, steps: 200}
      - {method: rk4, steps: 800}
      - {method: rk4, steps: 3200}
      - {method: rk4, steps: 12800}
      - {method: dop853, rtol: 1e-4, atol: 1e-6}
      - {method: dop853, rtol: 1e-7, atol: 1e-9}
      - {method: dop853, rtol: 1e-10, atol: 1e-12}
      - {method: sask, rtol: 1e-4, atol: 1e-6}
      - {method: sask, rtol: 1e-7, atol: 1e-9}
      - {method: sask, rtol: 1e-10, atol: 1e-12}
