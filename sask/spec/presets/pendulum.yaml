# A pendulum, with damping if you give it some
name: Pendulum
problem:
  equations:
    x: y  # the angle
    y: -sin(x) - c*y
  parameters:
    c: 0  # damping
  initial: {x: -pi/4, y: pi/6}
time: {end: 20}
