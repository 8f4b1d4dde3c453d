from django import template

from core.web import lists

register = template.Library()
register.simple_tag(lists.only)
