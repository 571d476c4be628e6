"""What each metric in MLflow means. The reference of the docs is generated from this."""

# MLflow orders charts by name, and would open on a role's diagnostics. So it also gets these under "curves".
FIRST_CHARTS = {
    "validation/cost": "curves/held_back_cost",
    "train/lost_demand": "curves/training_lost_demand",
}

METRICS = {
    "Every training": {
        "train/episode_return": "Minus the cost of a training day, with exploration.",
        "train/lost_demand": "The riders lost on such a day.",
        "train/km": "The km driven on such a day.",
        "train/bikes_moved": "The bikes moved on such a day.",
        "train/epsilon": "The chance of a random move. RLlib's own algorithms do not log it.",
        "train/steps_per_second": "Decisions played a second.",
        "train/cpu_seconds": "The CPU time of the training so far, in all its processes, without start-up.",
        "validation/cost": "Lost demand plus all that has a price, on the held-back days. Step 0 is the "
        "policy that the run starts from.",
        "validation/best_cost": "That of the exported policy.",
        "validation/lookahead_cost": "That of `lookahead` on the same days.",
        "test/MEASURE": "Daily means on the test days.",
        "test/lost_demand_std": "The standard deviation of lost demand over those days.",
        "test/lost_demand_low": "The lower end of its mean's 95% interval.",
        "test/lost_demand_high": "The upper end.",
        "test_noisy/MEASURE": "The same at ε = 0.05.",
        "test_baselines/NAME_lost_demand": "Of `static`, `greedy` and `lookahead` on the test days, and of "
        "`operator` if a status log covers them all.",
        "test_baselines/NAME_km": "Their km.",
        "test_logged_days/NAME_lost_demand": "If a log covers only some test days, each policy's on those. "
        "The trained one's NAME is `policy`.",
        **{
            copy: f"`{name}` again, only in MLflow, whose charts open on it."
            for name, copy in FIRST_CHARTS.items()
        },
    },
    "Our DQN, until the TD phase ends": {
        "ROLE/td_loss": "The loss of the updates.",
        "ROLE/mean_q": "The Q of the actions in the batches.",
        "ROLE/dead_units": "The share of hidden units that none of 256 decisions just played switches on; of "
        "`shared`, in its last layer. Only for the built-in networks.",
        "ROLE/action_gap": "The best action's lead over the next, in those decisions.",
        "ROLE/td_error": "Their mean absolute TD error. Where it dwarfs the gap, chance decides much of the "
        "ranking.",
        "ROLE/played_q": "The Q of the actions that were played.",
        "ROLE/played_return": "The discounted reward that followed them. Q should lie a little above it, "
        "since it does not count on exploring moves.",
    },
    "The policy gradient": {"ROLE/doubt": "How often the softmax passes over the best stop."},
    "RLlib's own algorithms": {
        "ROLE/total_loss": "The whole loss.",
        "ROLE/policy_loss": "PPO's clipped loss.",
        "ROLE/vf_loss": "The loss of PPO's critic.",
        "ROLE/entropy": "The entropy of PPO's policy.",
        "ROLE/qf_mean": "The DQN's mean Q.",
    },
    "Many cities": {
        "train/CITY/lost_demand": "For each instance and family.",
        "validation/CITY/ratio": "The cost as a share of `lookahead`'s. `validation/cost` is then their "
        "geometric mean.",
        "test/CITY/MEASURE": "`lost_demand`, `km` and `bikes_moved`.",
        "test/CITY/NAME_lost_demand": "Each baseline's.",
    },
    "Measures": {
        "lost_demand": "Lost rentals plus lost returns.",
        "lost_rentals": "Riders who found no bike.",
        "lost_returns": "Riders who found no dock.",
        "km": "The trucks' km. A drive counts when it begins.",
        "bikes_moved": "Bikes picked up or dropped.",
        "truck_hours": "Hours of shifts within the window, breaks included.",
        "minutes_empty": "Minutes with no bike to rent, summed over the stations.",
        "minutes_full": "Minutes with no free dock, summed likewise.",
    },
    "Measures under rules 20 to 28, or with a table of costs": {
        "walks": "Riders who got their bike at another station.",
        "substitutions": "Riders who took the other kind of bike. A walker who does so counts as both.",
        "swaps": "Batteries swapped.",
        "repairs": "Broken bikes brought to the depot.",
        "fine_hours": "Hours for which stations are fined, summed over the stations.",
        "minutes_no_ebike": "Minutes in which an open station has no e-bike to rent, summed likewise.",
        "cost": "Lost demand plus each measure at its price, in lost riders. Unless `--costs` says "
        "otherwise, a walk and a substitution cost 0.25 each, and the rest nothing. `operator`'s leaves out "
        "its km, hours and repairs, which no log tells.",
        "money": "With `--costs`, the cost times the amount of a lost rider.",
    },
}
