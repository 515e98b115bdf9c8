# A cold rod, held hot at one end and cooled by the air at the other
name: Heated rod
problem:
  equations:
    T: alpha*T_xx
  parameters:
    alpha: 1  # diffusivity
    h: 2  # the Biot number: cooling against conduction
  initial:
    T: 0
  domain:
    x: {interval: [0, 1], points: 33}
  boundary:
    T: {left: T = 1, right: T_x + h*T = 0}
time: {end: 1}
