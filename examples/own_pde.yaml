# A PDE of your own: give a domain, and write derivatives as u_x, u_xx, ... or dx(expression).
# Here, Gray and Scott's reaction u + 2v -> 3v on a ring. One pulse of v divides in two, and each of those again.
name: Gray-Scott, a pulse that divides
problem:
  domain:
    x: {interval: [0, 0.5], points: 96}
  equations:
    u: 2*D*u_xx - u*v^2 + feed*(1 - u)
    v: D*v_xx + u*v^2 - (feed + kill)*v
  parameters: {D: 1e-5, feed: 0.036, kill: 0.0595}
  definitions:
    pulse: exp(-((x - 0.25)/0.03)^2)
  initial: {u: 1 - pulse/2, v: pulse/2}
time: {end: 1600, outputs: 201}
