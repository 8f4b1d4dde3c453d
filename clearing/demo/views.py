"""The demo's first page, and the buttons of its stories."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib import auth, messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST, require_safe

from clearing.day import views as day
from clearing.day.services import verify
from clearing.demo import books, cast, stories, strip, world
from clearing.demo.stories.steps import OPERATORS, Place
from core.errors import Refused
from core.facts import joined, local

View = Callable[..., HttpResponse]
YEAR = 365 * 24 * 3600


def offered(view: View) -> View:
    @wraps(view)
    def guarded(request: Any, **given: Any) -> HttpResponse:
        if not strip.is_offered(request):
            raise Http404
        return view(request, **given)

    return guarded


def home(request: Any) -> HttpResponse:
    is_visitor = not request.user.is_authenticated and strip.is_offered(request)
    return first_page(request) if is_visitor else day.home(request)


@offered
@require_safe
def first_page(request: Any) -> HttpResponse:
    plays, cards = stories.plays(), []
    for slug, story in stories.STORIES.items():
        play = next((one for one in plays if stories.story_of(one) is story), None)
        card: dict[str, Any] = {
            "slug": slug,
            "story": story,
            "play": play,
            "code": cast.next_code(story.member),
        }
        try:
            cards.append(card | {"step": play and stories.step_of(play)})
        except Refused:
            cards.append(card)
    return render(
        request, "demo/stories.html", {"title": _("Learn the house from six stories"), "cards": cards}
    )


@offered
@require_safe
def fresh_strip(request: Any) -> HttpResponse:
    """For a strip that waits. It is replaced only once it has something else to say."""
    play = strip.followed(request)
    if play and stories.step_of(play).is_waiting:
        return HttpResponse(status=204)
    return render(request, "demo/strip.html")


@offered
@require_POST
def switch(request: Any) -> HttpResponse:
    target = request.POST.get("next", "")
    is_here = target.startswith("/") and url_has_allowed_host_and_scheme(target, None)
    return _go(request, Place(request.POST.get("login", "").replace("\0", ""), target if is_here else "/"))


@offered
@require_POST
def begin(request: Any, slug: str) -> HttpResponse:
    """The form names the member to come. If that exists, this is a second click, or a story to go on with."""
    if (story := stories.STORIES.get(slug)) is None:
        raise Http404
    try:
        with world.alone():
            named = [play for play in cast.plays(story.member) if play.code == request.POST.get("code")]
            play = named[0] if named else stories.begin(story)
    except Refused as refusal:
        _tell(request, refusal)
        return redirect("demo")
    response = _show(request, play)
    response.set_cookie(strip.COOKIE, play.code, max_age=YEAR, httponly=True, samesite="Lax")
    return response


@offered
@require_POST
def happen(request: Any) -> HttpResponse:
    try:
        with world.alone():
            play = strip.followed(request)
            step = play and stories.step_of(play)
            if play and step and step.event and strip.token(play, step) == request.POST.get("token"):
                step.event.happen()
                world.catch_up()
    except Refused as refusal:
        response = _go(request, Place(OPERATORS[0], "/"))  # where Today says what stops the day
        _tell(request, refusal)
        return response
    play = strip.followed(request)
    return _show(request, play) if play else redirect("demo")


@offered
@require_POST
def check(request: Any) -> HttpResponse:
    if breaches := verify.run():
        messages.error(
            request, _("The books do not verify:") + " " + "; ".join(text for _check, text in breaches)
        )
    else:
        messages.success(
            request, _("The books verify: the ledger, positions, collateral and payments all agree.")
        )
    return leave(request)


@offered
@require_POST
def leave(request: Any) -> HttpResponse:
    response = redirect("demo")
    response.set_cookie(strip.COOKIE, strip.NONE, max_age=YEAR, httponly=True, samesite="Lax")
    return response


def _show(request: Any, play: cast.Play) -> HttpResponse:
    """The page on which the story's news can be seen."""
    step = stories.step_of(play)
    return _go(request, step.sight or step.task or Place(OPERATORS[0], "/"))


def _go(request: Any, place: Place) -> HttpResponse:
    user = get_object_or_404(books.logins(), username=place.login)
    if request.user != user:
        auth.login(request, user, backend="members.roles.RoleBackend")
    return redirect(place.url)


def _tell(request: Any, refusal: Refused) -> None:
    messages.error(request, local(joined(" ", [refusal.message, *refusal.details])))
