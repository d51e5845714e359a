"""When to reorder and how much: a stochastic simulation with a constraint that is noisy too."""

import differo
import numpy as np

DAYS, DEMAND = 250, 20  # the mean units asked for in a day
ORDER_COST, HOLDING_COST = 60, 0.05  # for an order, and for a unit kept overnight
MOST_LOST = 0.02  # the share of the demand that may find the shelf empty
SPACE = {"reorder_at": differo.Integer(0, 400), "quantity": differo.Integer(20, 1000)}

rng = np.random.default_rng(0)


def simulate(policy):
    """One year. A delivery takes 2 to 8 days, and what cannot be sold at once is lost."""
    stock, arrival, cost, lost = policy["reorder_at"] + policy["quantity"] // 2, None, 0.0, 0
    demands = rng.negative_binomial(2, 2 / (2 + DEMAND), DAYS).tolist()
    for day, demand in enumerate(demands):
        if day == arrival:
            stock, arrival = stock + policy["quantity"], None
        lost += max(0, demand - stock)
        stock = max(0, stock - demand)
        if stock <= policy["reorder_at"] and arrival is None:
            arrival, cost = day + int(rng.integers(2, 9)), cost + ORDER_COST
        cost += HOLDING_COST * stock
    return differo.Outcome(cost / DAYS, constraints=[lost / sum(demands) - MOST_LOST])


for noisy in (False, True):
    result = differo.minimize(simulate, SPACE, budget=1500, seed=0, noisy=noisy)
    years = [simulate(result.params) for _ in range(1000)]
    cost = np.mean([year.value for year in years])
    lost = np.mean([year.constraints[0] for year in years]) + MOST_LOST
    error = f" +- {result.fun_stderr:.2f}" if noisy else ""
    print(f"noisy={noisy}: {result.params} is said to cost {result.fun:.2f}{error} a day")
    print(f"  over 1,000 more years it costs {cost:.2f}, and loses {lost:.1%} of the demand")
