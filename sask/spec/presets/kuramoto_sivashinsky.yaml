# A flame front that breaks into chaotic cells
name: Kuramoto-Sivashinsky
problem:
  equations:
    u: -dx(u^2)/2 - u_xx - u_xxxx
  initial:
    u: cos(x/16)*(1 + sin(x/16))
  domain:
    x: {interval: [0, 32*pi], points: 128}
time: {end: 30}
