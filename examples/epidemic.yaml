# An SEIR epidemic in a town, with contacts cut for a while. How many need a hospital bed, given what is not known?
name: Epidemic with a lockdown from day 50 to day 110
problem:
  equations:
    S: -infections
    E: infections - E/incubation
    I: E/incubation - I/illness
    R: I/illness
  definitions:
    contacts: if(t >= 50 and t < 110, 1 - cut, 1)
    infections: contacts*(R0/illness)*S*I/N
  observables:
    beds: 0.02*I
  parameters: {N: 100000, R0: 2.8, incubation: 4, illness: 7, cut: 0.6}
  initial: {S: N - 20, E: 0, I: 20, R: 0}
time: {end: 300, outputs: 301}  # days
measures:
  peak_beds: {max: beds}
  peak_day: {time_of_max: beds}
sweep:
  design: sobol
  samples: 2048
  vary:
    R0: {mean: 2.8, sd: 0.2}
    cut: {from: 0.5, to: 0.75}
    incubation: {from: 3, to: 5}
