import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ops.lab import BadInput

EXECUTION, MAKING = (f"ops.lab.gym:halftick/{name}-v0" for name in ("Execution", "MarketMaking"))
both = pytest.mark.parametrize("name", [EXECUTION, MAKING])


def play(env, choose, seed=None):
    """Each step's result, from a reset if there is a seed."""
    if seed is not None:
        env.reset(seed=seed)
        env.action_space.seed(seed)
    steps = []
    while not (steps and any(steps[-1][2:4])):
        observation, *rest = env.step(choose(env))
        steps.append((observation.tolist(), *rest))
    return steps


def at_random(env):
    return env.action_space.sample()


@both
@pytest.mark.filterwarnings("error")
def test_it_passes_the_checker_with_no_warning(name):
    check_env(gymnasium.make(name).unwrapped)


@both
def test_a_seed_repeats_an_episode_and_so_does_a_copy(name):
    env = gymnasium.make(name, steps=20)
    assert play(env, at_random, 1) == play(env, at_random, 1) != play(env, at_random, 2)
    env.reset(seed=3)
    env.step(env.action_space.sample())
    assert play(copy.deepcopy(env), at_random) == play(env, at_random)


@both
def test_vector_environments_agree_in_one_process_and_in_several(name):
    def rewards(mode):
        envs = gymnasium.make_vec(name, 2, vectorization_mode=mode, steps=3)
        envs.reset(seed=1), envs.action_space.seed(1)
        found = [envs.step(envs.action_space.sample())[1].tolist() for _ in range(10)]
        envs.close()
        return found

    assert rewards("sync") == rewards("async") != [[0, 0]] * 10


@pytest.mark.parametrize(
    ("name", "action"),
    [
        *((EXECUTION, action) for action in ([2, 0], [np.nan, 0], 0.5, "all", None, [[1], [1, 2]])),
        *((MAKING, action) for action in ([5, 0], [-1, 0], [1.5, 1], [1], {})),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(name, action):
    env = gymnasium.make(name, steps=2)
    env.reset(seed=1)
    with pytest.raises(BadInput, match=r"the action .* is not in (Box|MultiDiscrete)"):
        env.step(action)
    assert play(env, lambda _: [0, 1]) == play(env, lambda _: [0, 1], 1)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0, 1])


@pytest.mark.parametrize("latency", [0, "300ms", "4s"])
@pytest.mark.parametrize("side", ["buy", "sell"])
def test_the_whole_order_is_executed_and_the_rewards_add_up_to_its_cost(side, latency):
    env = gymnasium.make(
        EXECUTION, shares=3000, side=side, steps=15, interval="1s", latency=latency
    )
    steps = play(env, lambda env: at_random(env) * [0.1, 1], 1)
    env.unwrapped.client.sync()
    position, start = env.unwrapped.client.positions()["AAPL"], env.unwrapped.first_middle
    assert position.shares == steps[-1][-1]["position"] == (3000 if side == "buy" else -3000)
    cost = position.shares * (float(position.average_cost) - start) + float(position.fees)
    assert sum(step[1] for step in steps) == pytest.approx(-cost / 3000 / start * 1e4, abs=0.1)


def test_an_order_that_cannot_be_finished_truncates_the_episode_and_says_why():
    env = gymnasium.make(EXECUTION, shares=500, steps=1, limits={"order_size": 100}, traders=True)
    ((_, _, terminated, truncated, info),) = play(env, lambda _: [0, 0], 1)
    assert (terminated, truncated, info["position"], info["rejection"]) == (
        *(False, True, 0, "size_limit"),
    )


@pytest.mark.parametrize("latency", [0, "300ms", "2s"])
def test_a_market_maker_trades_within_its_limit_and_is_paid_its_profit(latency):
    env = gymnasium.make(MAKING, steps=200, max_position=150, latency=latency)
    steps = play(env, lambda _: [1, 1], 1)
    positions, last = [step[-1]["position"] for step in steps], steps[-1][-1]
    assert len(set(positions)) > 2 and max(map(abs, positions)) <= 150
    profit = last["cash"] + last["position"] * last["middle"]
    assert sum(step[1] for step in steps) == pytest.approx(profit)
