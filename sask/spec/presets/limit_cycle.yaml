# A flow in the plane that settles on the unit circle
name: Limit cycle
problem:
  equations:
    x: -x - y + x/sqrt(x^2 + y^2)
    y: x - y + y/sqrt(x^2 + y^2)
  initial: {x: sqrt(2)/2, y: -sqrt(2)/2}
  exact:  # remove this if you change the equations or the start
    x: cos(t - pi/4)
    y: sin(t - pi/4)
time: {end: 20}
