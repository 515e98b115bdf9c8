# An exothermic reaction A -> B in a cooled, stirred tank. Which feeds and coolants make it ignite?
# It is stiff once it has ignited, and only then; the default solver sees to that member by member.
name: Stirred-tank reactor
problem:
  equations: |
    dA/dt = (feed - A)/residence - rate
    dT/dt = (T_feed - T)/residence + heat*rate - cooling*(T - T_coolant)
  definitions:
    rate: k0*exp(-activation/T)*A   # Arrhenius, in mol/(L min)
  observables:
    conversion: 1 - A/feed
  parameters:
    feed: 1           # mol/L
    residence: 1      # min
    k0: 7.2e10        # 1/min
    activation: 8750  # K
    heat: 209         # K L/mol
    cooling: 2.09     # 1/min
    T_feed: 350       # K
    T_coolant: 300    # K
  initial: {A: feed, T: T_coolant}
time: {end: 10}  # min
sweep:
  vary:
    feed: {from: 0.6, to: 1.4, count: 32}
    T_coolant: {from: 285, to: 325, count: 32}
