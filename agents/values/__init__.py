"""Car values: what one more car is worth in each region, by one small network for all regions.

It is the paper's v(W), region by region. Only `fitting` and `learner` need torch.

    plan, neighbours, outlook   what is known of a city before any car moves
    features, network           from an observation to values
    drives, rule, policy        from values to an action
    targets, regret, experience what an imaginary extra car would have earned
    fitting, learner            regression on that

Saved agents depend on every number in the first three rows.
"""
