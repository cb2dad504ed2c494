"""Warm starts: fit the policy's means to another agent's actions."""

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy

from ridehail_env import action_to_dollars
from ridehail_env.toolkit import Floats32

from ..agent import Agent
from ..trained.actor import MOVE_UNIT, PRICE_UNIT
from .whole_city import WholeCityView

EXAMPLES, UPDATES, BATCH = 250_000, 2000, 512


def imitate(
    policy: ActorCriticPolicy, view: WholeCityView, teacher: Agent, log_std: torch.Tensor
) -> Floats32:
    """Let the teacher drive, learn what it did, and return the features where it stopped.

    Its prices are shaken as the learner's will be, so that the lesson covers the same states.
    """
    network, regions = view.network, view.network.region_count
    stds = log_std.exp().numpy()
    features, seen, taught = view.see(view.observations), [], []
    for _ in range(-(-EXAMPLES // view.num_envs)):
        action, _ = teacher.predict(view.observations)
        markups = action_to_dollars(action["price"], teacher.scenario) / network.price - 1
        seen.append(features)
        priorities, moves = action["dispatch"], action.get("move", markups[:, :0])
        # A link that the teacher leaves alone must stay shut in spite of the noise.
        entries = np.where(moves > 0, moves, -3 * stds[len(stds) - network.link_count :])
        centres = priorities - network.priority_levels / 2
        taught.append(np.hstack([markups / PRICE_UNIT, centres, entries / MOVE_UNIT]))
        markups += torch.randn(markups.shape).numpy() * stds[:regions]
        features = np.asarray(view.step(np.hstack([markups, priorities, moves]))[0])
    view.traces.clear()
    view.recent_cost()

    inputs, targets = (
        torch.from_numpy(np.concatenate(rows, dtype=np.float32)) for rows in (seen, taught)
    )
    actor = torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
    optimizer = torch.optim.Adam(actor.parameters(), lr=5e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, UPDATES)
    for batch in torch.randint(len(inputs), (UPDATES, BATCH)):
        optimizer.zero_grad()
        (actor(inputs[batch]) - targets[batch]).square().mean().backward()
        optimizer.step()
        schedule.step()
    return features
