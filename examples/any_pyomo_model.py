"""Any continuous Pyomo model: two fleets share a quota. It is compiled once, and solved for three quotas."""

import pyomo.environ as pyo

import bioecon_opt as bo

m = pyo.ConcreteModel()
m.quota = pyo.Param(initialize=100, mutable=True)
m.catch = pyo.Var(["coastal", "trawl"], bounds=(0, None))
m.limit = pyo.Constraint(expr=sum(m.catch.values()) <= m.quota)
m.profit = pyo.Objective(expr=30 * pyo.sqrt(m.catch["coastal"]) + 40 * pyo.sqrt(m.catch["trawl"]), sense=pyo.maximize)

compiled = bo.compile(m)
for quota in (25, 100, 400):
    m.quota = quota
    solution = compiled.solve()
    print(f"quota {quota}: profit {solution.objective:.1f}, price of quota {solution.shadow_price(m.limit):.3f}")
