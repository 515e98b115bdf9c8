# A sine wave steepening into a front, by the viscous Burgers equation
name: Burgers
problem:
  equations:
    u: -dx(u^2)/2 + nu*u_xx  # in conservation form
  parameters:
    nu: 0.005  # viscosity
  initial:
    u: 0.2 + sin(2*pi*x)
  domain:
    x: {interval: [0, 1], points: 64}
  # The Cole-Hopf solution, as integrals of the heat kernel. The last division leaves it undefined where the
  # quadrature would not resolve them. Remove it if you change the equation or the start.
  definitions:
    kernel_width: sqrt(4*nu*t)
    kernel_depth: 1/(4*pi*nu)
    kernel_reach: sqrt(2*kernel_depth + 36)
  exact:
    u: >-
      if(t == 0, 0.2 + sin(2*pi*x), 0.2 + kernel_width/t
      * integral(s*exp(kernel_depth*cos(2*pi*(x - 0.2*t - kernel_width*s)) - s^2), s, -kernel_reach, kernel_reach)
      / integral(exp(kernel_depth*cos(2*pi*(x - 0.2*t - kernel_width*s)) - s^2), s, -kernel_reach, kernel_reach)
      / (kernel_depth < 650 and kernel_reach^2*(2 + 4*pi*t + 160*nu*t) < 10000))
time: {end: 1}
