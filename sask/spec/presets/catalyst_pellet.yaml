# A reactant diffuses into a porous sphere, and reacts there
name: Catalyst pellet
problem:
  equations:
    c: c_xx + 2/x*c_x - rate
  parameters:
    phi: 3  # the Thiele modulus: reaction against diffusion
    K: 0  # adsorption. At 0 the reaction is of the first order
  definitions:
    rate: phi^2*c*(1 + K)/(1 + K*c)
  initial:
    c: 0
  domain:
    x: {interval: [0, 1], points: 33}
  boundary:
    c: {left: c_x = 0, right: c = 1}
time: {end: 3}
