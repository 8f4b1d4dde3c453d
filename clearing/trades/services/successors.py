"""The products to which a corporate event moves positions."""

from datetime import date
from itertools import count

from clearing.trades.models import CorporateEvent, Position
from core import money
from core.audit import Change
from instruments import listing
from instruments.models import Product, ProductStatus
from instruments.selectors.rules import rulebook

Status = ProductStatus.Status


def foresee(change: Change) -> None:
    """Name what the announced events will make, so that a file of several days can price it. None trades yet."""
    for event in CorporateEvent.objects.filter(applied=False, withdrawn=False).order_by("date"):
        rules = rulebook(event.date)
        for old in Product.objects.filter(underlying=event.underlying, code__in=rules.terms):
            is_foreseen = old.adjusted_on and old.adjusted_on < event.date and old.code not in rules.statuses
            held = Position.objects.filter(series__product=old).exclude(quantity=0)
            if is_foreseen or listing.listed(rules, old.code) or held.exists():
                _product(event, event.date, old, change)


def start(event: CorporateEvent, day: date, old: Product, change: Change) -> Product:
    """A new mnemonic runs off, and takes no trade that the old product would have refused."""
    new = _product(event, day, old, change)
    if new.statuses.exists():
        return new
    following = rulebook(day).calendar.add(day, 1)
    present = rulebook(following).statuses.get(old.code)
    # A product that is cancelled because its ticker changes has not ended: it goes on as the new one.
    is_replaced = event.new_underlying and present and present.effective_from == following
    if present is None or (is_replaced and present.status == Status.CANCELLED):
        inherited = [ProductStatus(status=Status.ACTIVE, effective_from=following, article=old.article)]
    else:
        inherited = [present, *old.statuses.filter(effective_from__gt=following)]
    for one in inherited:
        # One that already runs off keeps its date, which is what fixes its last expiry.
        since = one.effective_from if one.status == Status.RUN_OFF else max(one.effective_from, following)
        status = Status.RUN_OFF if one.status == Status.ACTIVE else one.status
        change.save(
            ProductStatus(
                product=new,
                status=status,
                spared_expiry=one.spared_expiry,
                effective_from=since,
                article=one.article,
            )
        )
    return new


def _product(event: CorporateEvent, day: date, old: Product, change: Change) -> Product:
    """The new share's own product if it has one of the right size, and otherwise a new mnemonic."""
    rules, underlying = rulebook(day), event.new_underlying or event.underlying
    size = money.rounded(old.multiplier * event.factor, event.size_decimals)
    like = Product.objects.filter(
        underlying=underlying, kind=old.kind, delivered=old.delivered, multiplier=size
    )
    if event.new_underlying and (listed := like.filter(adjusted_on=None, code__in=rules.terms).first()):
        return listed
    stem = old.code.replace(old.underlying, underlying, 1)
    for attempt in count(1):  # a size never changes, so an amended notice leaves its first mnemonic unused
        ending = f"-{day:%y%m%d}" + (f"-{attempt}" if attempt > 1 else "")
        code = stem[: 39 - len(ending)] + ending
        if made := like.filter(code=code).first():
            return made
        if not Product.objects.filter(code=code).exists():
            break
    product = Product.objects.get(pk=old.pk)
    product.code, product.underlying, product.multiplier, product.adjusted_on = code, underlying, size, day
    product.name, product._state.adding = f"{old.name[:90]}, adjusted on {day}", True
    change.save(product)
    terms = old.terms.get(pk=rules.terms[old.code].pk)
    terms.pk, terms.product, terms.effective_from, terms._state.adding = None, product, day, True
    change.save(terms)
    return product
