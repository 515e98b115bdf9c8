# A soliton of the nonlinear Schrödinger equation, as two coupled fields
name: Nonlinear Schrödinger
problem:
  equations:  # the real and imaginary parts of i ψ_t + ψ_xx/2 + |ψ|² ψ = 0
    u: -v_xx/2 - (u^2 + v^2)*v
    v: u_xx/2 + (u^2 + v^2)*u
  initial: {u: sech(x), v: 0}
  domain:
    x: {interval: [-20, 20], points: 192}
  exact:  # on an endless line, within 1e-8 of the periodic one; remove it if you change the equations or the start
    u: sech(x)*cos(t/2)
    v: sech(x)*sin(t/2)
time: {end: 5}
