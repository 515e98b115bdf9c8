# A sine wave fading by diffusion
name: Heat
problem:
  equations:
    u: nu*u_xx
  parameters:
    nu: 1/(80*pi^2)  # diffusivity
  initial:
    u: sin(4*pi*x)
  domain:
    x: {interval: [0, 1], points: 32}
  exact:  # remove this if you change the equation or the start
    u: sin(4*pi*x)*exp(-16*pi^2*nu*t)
time: {end: 10}
