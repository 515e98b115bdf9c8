# Which of five uncertain rates decides the course of an epidemic?
name: SEIRS epidemic with five uncertain parameters
problem:
  equations:  # shares of the population; time in days
    S: -infections + omega*R
    E: infections - sigma*E
    I: sigma*E - gamma*I
    R: gamma*I - omega*R
  definitions:
    infections: beta*S*I
  parameters:
    beta: 0.4     # contacts that infect, per day
    sigma: 0.25   # 1 / days until infectious
    gamma: 0.125  # 1 / days infectious
    omega: 0.005  # 1 / days immune
    seed: 0.01    # the share infectious at the start
  initial: {S: 1 - seed, E: 0, I: seed, R: 0}
time: {end: 120, outputs: 61}
sweep:
  design: sparse_grid
  level: 4
  vary:
    beta: {from: 0.3, to: 0.5}
    sigma: {from: 1/5, to: 1/3}
    gamma: {from: 1/10, to: 1/6}
    omega: {from: 1/365, to: 1/120}
    seed: {from: 0.005, to: 0.02, scale: log}
