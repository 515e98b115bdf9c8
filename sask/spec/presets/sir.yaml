# An epidemic among the susceptible, the infected and the recovered
name: SIR epidemic
problem:
  equations:
    S: -beta*S*I/N
    I: beta*S*I/N - gamma*I
    R: gamma*I
  parameters:
    beta: 0.3  # infections a day by each case, at first
    gamma: 0.1  # share of cases that recover each day
    N: 1000
    I0: 1
  initial: {S: N - I0, I: I0, R: 0}
time: {end: 160}
