"""Short stories that teach the house. Each is a function from the books to the next thing to press."""

from dataclasses import replace

from django.db import transaction

from clearing.demo import cast, world
from clearing.demo.stories import bank_break, default, delivery, ordinary_day, shock, wrong_trade
from clearing.demo.stories.steps import Step, Story
from clearing.trades.models import Trade
from core import outbox
from core.db import locks
from core.errors import Conflict, Refused
from core.facts import say

STORIES = {
    "day": ordinary_day.STORY,
    "shock": shock.STORY,
    "mend": wrong_trade.STORY,
    "default": default.STORY,
    "delivery": delivery.STORY,
    "break": bank_break.STORY,
}


def plays() -> list[cast.Play]:
    return cast.plays(*(story.member for story in STORIES.values()))


def story_of(play: cast.Play) -> Story:
    return next(story for story in STORIES.values() if play.code.startswith(story.member))


def step_of(play: cast.Play) -> Step:
    """What is read while a worker is at work may not last, so the strip then looks again."""
    is_busy, step = world.is_busy(), story_of(play).step(cast.Play(play.member))
    return replace(step, is_waiting=True) if is_busy else step


def begin(story: Story) -> cast.Play:
    """The member and its opening scene are stored together, or not at all."""
    if unfinished := default.half_handled():
        raise Conflict(
            say(
                "The default of {member} is half handled, and would hold up other members' payments. Finish "
                "that story first.",
                member=unfinished.code,
            )
        )
    world.prepare()
    with transaction.atomic():
        locks.acquire([locks.DAY])
        play = cast.enter(story.member, story.collateral)
        outbox.drain()
        story.set_up(play)
        outbox.drain()
        if play.trade and play.trade.status != Trade.Status.ACCEPTED:
            raise Refused(
                "The house rejects this story's trade, so it cannot begin. To start again, run “demo --reset”.",
                details=[play.trade.detail],
            )
    return play
