# Growth towards a carrying capacity
name: Logistic growth
problem:
  equations:
    N: r*N*(1 - N/K)
  parameters:
    r: 1  # growth rate
    K: 100  # capacity
    N0: 1
  initial:
    N: N0
  exact:  # remove this if you change the equation or the start
    N: K*N0/(N0 + (K - N0)*exp(-r*t))
time: {end: 10}
