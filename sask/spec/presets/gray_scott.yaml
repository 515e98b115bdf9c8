# Two chemicals that form spots and stripes on a plane
name: Gray-Scott
problem:
  equations:
    u: Du*lap(u) - u*v^2 + feed*(1 - u)
    v: Dv*lap(v) + u*v^2 - (feed + kill)*v
  parameters:
    Du: 2.0e-5
    Dv: 1.0e-5
    feed: 0.04
    kill: 0.06
    seed: 1
  definitions:
    drop: exp(-((x - 0.5)^2 + (y - 0.5)^2)/0.005)
  initial:
    u: 1 - 0.5*drop
    v: 0.25*drop*(1 + 0.1*noise(seed))
  domain:
    x: {interval: [0, 1], points: 128}
    y: {interval: [0, 1], points: 128}
time: {end: 300, outputs: 11}
